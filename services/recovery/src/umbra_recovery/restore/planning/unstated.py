"""What the format of an imported file cannot state is taken from the guild, and so stays."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule, Channel, GuildSettings, GuildState, Role
from umbra_discord.permissions import LOW_PERMISSIONS
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.named_overwrites import NamedOverwrites
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.kinds.settings import CHANNEL_SETTINGS
from umbra_recovery.structure.objects import SECTIONS, objects_of
from umbra_recovery.structure.ordering import arrange, as_shown, siblings


def unstated_fields(target: GuildState, kind: str, item_id: str) -> set[str]:
    own = target.omissions.fields.get(kind, {}).get(item_id, ()) if target.omissions else ()
    return {*target.unstated.get(kind, ()), *own}


def stated_bits(target: GuildState) -> int:
    return LOW_PERMISSIONS if target.omissions and target.omissions.high_permissions else -1


def is_omitted(current: GuildState, target: GuildState, kind: str, live: Any) -> bool:
    """Whether the file would lack this object even if nothing had changed since it was saved."""
    if not (omissions := target.omissions):
        return False
    if kind == "channel" and live.type in omissions.channel_types:
        return True
    if kind not in omissions.partial_kinds:
        return False
    saved_at = omissions.saved_at if target.guild_id == current.guild_id else None
    return saved_at is None or created_at_ms(live.id) <= saved_at.timestamp() * 1000


def without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: kept for key, each in value.items() if (kept := without_blanks(each))}
    return [without_blanks(each) for each in value] if isinstance(value, list | tuple) else value


def spare_omitted(draft: Draft, original: GuildState, moved: dict[str, str]) -> GuildState:
    """`original` is the draft's target under the file's own ids, and `moved` leads from those."""
    current, target, omissions = draft.current, draft.target, original.omissions
    if not omissions:
        return target
    parts: dict[str, Any] = {}
    for kind, section in SECTIONS.items():
        if getattr(target, section) is not None:
            parts[section] = _filled_in(draft, original, moved, kind)
    stated = stated_bits(original)
    roles = parts["roles"] = {
        i: _role(role, current.roles.get(i), stated, omissions.gradients)
        for i, role in parts["roles"].items()
    }
    overwrites = NamedOverwrites(draft, roles, omissions, stated)
    channels = {i: overwrites.settled(channel) for i, channel in parts["channels"].items()}
    unplaced = channels.keys() - target.channels.keys() | _misranked(current, original, moved)
    parts["channels"] = _in_order(current, channels, unplaced)
    if rules := parts.get("automod_rules"):
        aliases = {
            alias: moved.get(meant, meant)
            for alias, meant in omissions.aliases.items()
            if alias not in current.channels
        }
        live_rules = current.automod_rules or {}
        parts["automod_rules"] = {i: _rule(r, live_rules.get(i), aliases) for i, r in rules.items()}
    if target.members and current.members and "member" in target.unstated:
        parts["members"] = {
            i: replace(live, roles=wanted.roles) if (live := current.members.get(i)) else wanted
            for i, wanted in target.members.items()
        }
    return replace(target, settings=_settings(current, target, omissions.channel_types), **parts)


def _filled_in(
    draft: Draft, original: GuildState, moved: dict[str, str], kind: str
) -> dict[str, Any]:
    live, items = objects_of(draft.current, kind), dict(objects_of(draft.target, kind))
    for saved_id in objects_of(original, kind):
        if (item_id := moved.get(saved_id, saved_id)) in live and item_id in items:
            fields = unstated_fields(original, kind, saved_id) - {"*"}
            items[item_id] = replace(
                items[item_id], **{n: getattr(live[item_id], n) for n in fields}
            )
    kept = {
        item.id: item
        for item in live.values()
        if item.id not in items and item.id not in draft.known.binned
        if is_omitted(draft.current, original, kind, item)
    }
    if kind == "channel" and kept and KINDS[kind].scope in draft.scopes and not draft.items:
        draft.note("omitted_channels_kept", detail=len(kept))
    return items | kept


def _misranked(current: GuildState, original: GuildState, moved: dict[str, str]) -> set[str]:
    """A tool that does not know a channel's type ranks it among the wrong neighbours.

    Nor can it then be told from its namesakes.
    """

    def likeness(channel: Channel) -> Hashable:
        return channel.parent_id, CHANNEL.likeness(channel)

    mistaken = {
        likeness(live)
        for saved in original.channels.values()
        if (live := current.channels.get(moved.get(saved.id, saved.id)))
        if live.type != saved.type or "position" in unstated_fields(original, "channel", saved.id)
    }
    return {each.id for each in current.channels.values() if likeness(each) in mistaken}


def _role(wanted: Role, live: Role | None, stated: int, lacks_gradients: bool) -> Role:
    if live is None:
        return wanted
    if lacks_gradients and wanted.colors.primary_color == live.colors.primary_color:
        wanted = replace(wanted, colors=live.colors)
    return replace(
        wanted, permissions=str(int(wanted.permissions) | int(live.permissions) & ~stated)
    )


def _rule(wanted: AutoModRule, live: AutoModRule | None, aliases: dict[str, str]) -> AutoModRule:
    wanted = KINDS["automod_rule"].follow(wanted, lambda each: aliases.get(each, each))
    same = {
        name: getattr(live, name)
        for name in ("trigger_metadata", "actions")
        if live and without_blanks(getattr(live, name)) == without_blanks(getattr(wanted, name))
    }
    return replace(wanted, **same)


def _settings(
    current: GuildState, target: GuildState, omitted_types: tuple[int, ...]
) -> GuildSettings:
    """A setting may name its channel, or point at one that the file cannot hold."""
    kept: dict[str, Any] = {}
    for name in CHANNEL_SETTINGS:
        live = current.channels.get(getattr(current.settings, name))
        wanted = target.channels.get(getattr(target.settings, name))
        if live and (live.name == wanted.name if wanted else live.type in omitted_types):
            kept[name] = live.id
    now, then = current.settings, target.settings
    if "COMMUNITY" in now.features:
        # It stays a Community, and Discord refuses to lower these in one.
        kept["verification_level"] = then.verification_level or min(now.verification_level, 1)
        kept["explicit_content_filter"] = max(s.explicit_content_filter for s in (now, then))
    return replace(then, **kept)


def _in_order(
    current: GuildState, channels: dict[str, Channel], unplaced: set[str]
) -> dict[str, Channel]:
    """One whose place the file does not tell stays behind its neighbour."""
    live, groups = siblings(current.channels.values()), defaultdict(list)
    for channel in channels.values():
        groups[channel.parent_id].append(channel)
    order: list[str] = []
    for parent_id, group in groups.items():
        ids, now = [each.id for each in group], as_shown(live[parent_id])
        if loose := unplaced.intersection(ids, now):
            ids = arrange(ids, now, as_shown(c for c in group if c.id not in loose), None)
        order += ids
    return {channel_id: channels[channel_id] for channel_id in order}
