"""Finds the live object that each object of the target stands for."""

from functools import cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.adoption import adopt, pairs
from umbra_recovery.restore.planning.model import Circumstances, Selection
from umbra_recovery.structure.kinds import FOR_NEWCOMERS, KINDS
from umbra_recovery.structure.kinds.channel import stored_name
from umbra_recovery.structure.kinds.settings import IMAGE_SETTINGS, SETTINGS
from umbra_recovery.structure.mentions import follow_mentions
from umbra_recovery.structure.objects import SECTIONS, objects_of
from umbra_recovery.structure.references import follow_ids, lineages

_HASHED_IMAGES = {"role": "icon", "webhook": "avatar", "scheduled_event": "image"}


class Match(NamedTuple):
    target: GuildState
    """The target under the live ids. An object that is gone keeps its old id."""
    moved: dict[str, str]
    adopted: dict[str, str]
    """Those of the moved ids whose objects people have remade by hand."""


def match(current: GuildState, target: GuildState, scope: Selection, known: Circumstances) -> Match:
    lineage, adopted = lineages(known.links), dict[str, str]()
    matches = {target.guild_id: current.guild_id}
    for kind in SECTIONS:
        wanted, live = objects_of(target, kind), objects_of(current, kind)
        wanted_ids, live_ids = list(wanted), set(live)
        if kind == "channel":
            wanted_ids += target.hidden_channel_ids
            live_ids.update(current.hidden_channel_ids)
        matches |= {each: each for each in wanted_ids if each in live_ids}
        free = live_ids - set(matches.values())
        for old in wanted_ids:
            heirs = [each for each in lineage.get(old, ()) if each in free]
            heirs.sort(key=lambda each: each not in known.binned)
            if heirs and old not in matches:
                matches[old] = heirs[-1]
                free.remove(heirs[-1])
        lost = [each for each in wanted.values() if each.id not in matches]
        matches |= pairs(lost, [o for o in live.values() if o.id in free], KINDS[kind].identity)
        # An undo's target has whatever people made, so its proposer says what to adopt.
        if not known.is_undo:
            adopted |= adopt(kind, current, target, matches, scope, known)
            matches |= adopted
    moved = {old: new for old, new in matches.items() if old != new}
    renamed = _renamed(current, target, moved, lineage, known.foreign)
    return Match(_filled_in(current, renamed), moved, {} if known.foreign else adopted)


def _filled_in(current: GuildState, target: GuildState) -> GuildState:
    """What the target says nothing of is taken from the guild, so that it stays as it is."""

    def filled(wanted: Any, live: Any, fields: tuple[str, ...]) -> Any:
        return replace(wanted, **{name: getattr(live, name) for name in fields}) if live else wanted

    parts: dict[str, Any] = {}
    for kind, fields in target.unstated.items():
        if kind == "settings":
            stated = "*" not in fields
            parts[kind] = (
                filled(target.settings, current.settings, fields) if stated else current.settings
            )
        elif kind in SECTIONS and getattr(target, SECTIONS[kind]) is not None:
            live, wanted = objects_of(current, kind), objects_of(target, kind)
            if "*" in fields:
                parts[SECTIONS[kind]] = {item.id: item for item in _in_order(current, kind)}
            else:
                parts[SECTIONS[kind]] = {
                    i: filled(o, live.get(i), fields) for i, o in wanted.items()
                }
    return replace(target, **parts)


def _in_order(state: GuildState, kind: str) -> list[Any]:
    """Ids break ties of position, so a section is listed in order before they change."""
    items = list(objects_of(state, kind).values())
    if kind in ("role", "channel"):
        items.sort(key=lambda item: (item.position, int(item.id) * (-1 if kind == "role" else 1)))
    return items


def _renamed(
    current: GuildState,
    target: GuildState,
    moved: dict[str, str],
    lineage: dict[str, list[str]],
    foreign: bool,
) -> GuildState:
    def follow(old: str) -> str:
        return moved.get(old, old)

    ids = {each for kind in SECTIONS for each in objects_of(target, kind)}

    def follow_mention(old: str) -> str:
        """A topic or a prompt may still name an id from before its object was last recreated."""
        heirs = (old, *reversed(lineage.get(old, ())))
        return follow(next((each for each in heirs if each in ids), old))

    def image(wanted: str | None, live: str | None) -> str | None:
        # Discord may give the same picture a new hash when it is uploaded again.
        return live if wanted and live in lineage.get(wanted, ()) else wanted

    def renamed(kind: str, item: Any) -> Any:
        follow_any = follow_mention if KINDS[kind].is_fetched_on_news else follow
        item = replace(KINDS[kind].follow(item, follow_any), id=follow(item.id))
        if (field := _HASHED_IMAGES.get(kind)) and item.id in objects_of(current, kind):
            held = getattr(objects_of(current, kind)[item.id], field)
            return replace(item, **{field: image(getattr(item, field), held)})
        if kind == "channel" and item.topic:
            item = replace(item, topic=follow_mentions(item.topic, follow_mention))
        if kind == "channel" and foreign:
            live = current.channels.get(item.id)
            if live is None or live.name != item.name:
                return replace(item, name=stored_name(item.type, item.name))
        return item

    sections: dict[str, Any] = {
        section: {follow(item.id): renamed(kind, item) for item in _in_order(target, kind)}
        for kind, section in SECTIONS.items()
        if getattr(target, section) is not None
    }
    for single in FOR_NEWCOMERS:
        if (held := getattr(target, single.section)) is not None:
            sections[single.section] = single.follow(held, follow_mention)
    if target.members and (old_roles := moved.keys() & target.roles.keys()):
        follow_roles = cache(lambda roles: follow_ids(roles, follow))
        sections["members"] = {
            m.id: m if old_roles.isdisjoint(m.roles) else replace(m, roles=follow_roles(m.roles))
            for m in target.members.values()
        }
    images = {
        name: image(getattr(target.settings, name), getattr(current.settings, name))
        for name in IMAGE_SETTINGS
    }
    return replace(
        target,
        guild_id=current.guild_id,
        settings=replace(SETTINGS.follow(target.settings, follow), **images),
        hidden_channel_ids=follow_ids(target.hidden_channel_ids, follow),
        **sections,
    )
