"""Backups of the npm package `discord-backup`, from 1.0 on, and of its @outwalk fork.

Overwrites name their roles, and only the fork keeps ids. A section that the package was told to
leave out is an empty list. Messages and threads are never read.
"""

from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

import msgspec
from msgspec import UNSET

from umbra_contracts.guild_state import Ban, ChannelType, Member, Omissions, Overwrite
from umbra_discord.permissions import Permission
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.snapshot.files import backup_shapes as shapes
from umbra_recovery.snapshot.files.automod import as_discord_spells_it
from umbra_recovery.snapshot.files.builder import (
    EVERYONE,
    Builder,
    bits_a_second,
    chosen,
    colors,
    levels,
    role_overwrites,
    stated,
)
from umbra_recovery.snapshot.files.checks import check_count
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.parsing import decode
from umbra_recovery.structure.ordering import VOCAL

_NO_REASON = "No reason provided"
_TYPES = {each.name: each.value for each in ChannelType} | {
    "NEWS": 5,
    "GUILD_TEXT": 0,
    "GUILD_VOICE": 2,
    "GUILD_CATEGORY": 4,
    "GUILD_NEWS": 5,
    "GUILD_STAGE_VOICE": 13,
    "GUILD_FORUM": 15,
}
_TEXTUAL = (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)
_PLAUSIBLE_MS = range(created_at_ms("0"), created_at_ms(str(1 << 64)))


def from_backup(raw: msgspec.Raw | bytearray, place: str) -> Imported:
    return _Reader(decode(raw, shapes.Backup, place), place).read()


class _Reader:
    def __init__(self, backup: shapes.Backup, place: str) -> None:
        self._backup, self._place, self._built = backup, place, Builder()
        self._roles, self._version = backup.roles or [], shapes.version_of(backup)
        kept_ids = [role.old_id for role in self._roles if role.is_everyone]
        if self._version.partial_kinds and backup.guild_id:
            kept_ids.append(str(backup.guild_id))
        self._guild_id = next(filter(None, kept_ids), None) or self._built.new_id()
        self._listed: dict[str, list[str]] = defaultdict(list, {EVERYONE: [self._guild_id]})
        """The roles of each name, from the highest down."""
        self._unlisted: dict[str, list[str]] = defaultdict(list)
        self._role_names: dict[str, str] = {}
        self._aliases: dict[str, str] = {}

    def read(self) -> Imported:
        backup, built, version = self._backup, self._built, self._version
        check_count("roles", len(self._roles))
        check_count("channels", len(backup.every_channel))
        check_count("emojis", len(backup.emojis or ()))
        check_count("AutoMod rules", len(backup.auto_moderation_rules or ()))
        for role in sorted(self._roles, key=lambda role: -role.position):
            self._add_role(role)
        listed = backup.channels or shapes.Channels()
        for each in listed.others:
            self._add_channel(each, None)
        for category in listed.categories:
            parent_id = self._add_channel(category, None)
            for child in category.children:
                self._add_channel(child, parent_id)
        for emoji in backup.emojis or ():
            built.add_emoji(emoji.name, emoji.url, emoji.base64)
        for rule in backup.auto_moderation_rules or ():
            self._add_rule(rule)
        built.add("settings", **self._settings())
        omissions = Omissions(
            channel_types=version.omitted_types
            if built.objects["channel"]
            else tuple(map(int, ChannelType)),
            partial_kinds=version.partial_kinds,
            saved_at=_time_of(backup.created_timestamp) if version.partial_kinds else None,
            high_permissions=version.has_short_permissions and not built.has_high_permissions,
            gradients=True,
            role_ids=True,
            role_names=self._role_names,
            aliases=self._aliases,
        )
        bans = {
            ban.id: Ban(id=ban.id) if ban.reason == _NO_REASON else ban for ban in backup.bans or ()
        }
        return built.finish(self._guild_id, omissions, members=self._members(), bans=bans)

    def _add_role(self, role: shapes.Role) -> None:
        built = self._built
        role_id = self._guild_id if role.is_everyone else role.old_id or built.new_id()
        if not role.is_everyone:
            self._listed[role.name].append(role_id)
        built.add(
            "role",
            id=role_id,
            name=role.name,
            permissions=str(built.permissions(role.permissions, role.name)),
            position=role.position,
            colors=colors(role.color),
            icon=UNSET if role.icon is UNSET else built.image("role", role.icon),
            hoist=role.hoist,
            mentionable=role.mentionable,
            managed=UNSET if self._version.lists_managed_roles else False,
        )

    def _add_channel(self, channel: shapes.Channel, parent_id: str | None) -> str:
        built = self._built
        kind = chosen(channel.type, _TYPES, f"the type of the channel {channel.name[:100]!r}")
        kind = ChannelType.ANNOUNCEMENT.value if channel.is_news else kind
        # Whatever the package does not know is saved as a voice channel.
        is_guess = kind == ChannelType.VOICE
        if is_guess and channel.bitrate is None:
            kind = self._version.saved_as_voice.value
            is_forum = kind == ChannelType.FORUM
            built.note("backup_forum_guessed" if is_forum else "backup_news_guessed", channel.name)
        position = len(built.objects["channel"])
        built.add(
            "channel",
            {"type": kind, "position": position},
            id=(channel_id := channel.old_id or built.new_id()),
            type=UNSET if is_guess else kind,
            name=channel.name,
            position=UNSET if kind in self._version.misranked_types else position,
            parent_id=parent_id,
            permission_overwrites=self._overwrites(channel),
            topic=channel.topic,
            nsfw=stated(channel.nsfw),
            rate_limit_per_user=stated(channel.rate_limit_per_user),
            bitrate=bits_a_second(channel.bitrate),
            user_limit=stated(channel.user_limit),
        )
        return channel_id

    def _overwrites(self, channel: shapes.Channel) -> tuple[Overwrite, ...]:
        permissions = channel.permissions or channel.permission_overwrites or []
        check_count(f"overwrites in the channel {channel.name[:100]!r}", len(permissions))
        by_name = defaultdict(list)
        for each in permissions:
            allow, deny = (
                self._built.permissions(n, channel.name) for n in (each.allow, each.deny)
            )
            by_name[each.role_name].append((allow, deny))
        entries = []
        for name, sets in by_name.items():
            listed = self._listed[name]
            if len(listed) > 1:
                self._built.note("backup_role_ambiguous", name)
            if len(sets) > len(listed):
                sets.sort(key=_leniency)
                if self._roles:
                    code = "backup_role_like_bot" if listed else "backup_role_unknown"
                    self._built.note(code, name)
            holders = listed + self._unlisted_roles(name, len(sets) - len(listed))
            entries += [(holder, *bits) for holder, bits in zip(holders, sets, strict=False)]
        return role_overwrites(entries)

    def _unlisted_roles(self, name: str, count: int) -> list[str]:
        """They are bots' roles, unless the backup was made without any."""
        ids = self._unlisted[name]
        while len(ids) < count:
            ids.append(self._built.new_id())
            self._role_names[ids[-1]] = name
        check_count("roles", len(self._role_names))
        return ids

    def _channel_named(self, name: str, types: tuple[int, ...]) -> Any:
        channels = self._built.objects["channel"].values()
        return next((c.id for c in channels if c.name == name and c.type in types), UNSET)

    def _settings(self) -> dict[str, Any]:
        backup = self._backup
        settings: dict[str, Any] = {"name": backup.name, **levels(backup)}
        settings["premium_progress_bar_enabled"] = stated(backup.premium_progress_bar_enabled)
        afk = backup.first_afk if backup.afk is UNSET else backup.afk
        unset = None if self._built.objects["channel"] else UNSET
        if isinstance(afk, shapes.Afk):
            settings["afk_channel_id"] = self._channel_named(afk.name, VOCAL)
            settings["afk_timeout"] = afk.timeout
        elif afk is not UNSET:
            settings["afk_channel_id"] = unset
        if isinstance(system := backup.system_channel, shapes.SystemChannel):
            settings["system_channel_id"] = self._channel_named(system.name, _TEXTUAL)
            settings["system_channel_flags"] = system.flags
        elif system is None:
            settings["system_channel_id"] = unset
        for name in ("icon", "splash", "banner"):
            url = getattr(backup, f"{name}_url") or getattr(backup, name)
            if name == "banner" and url and "/" not in url:
                url = f"https://cdn.discordapp.com/banners/{backup.guild_id}/{url}.png"
            settings[name] = self._built.image(name, url, getattr(backup, f"{name}_base64"))
        return settings

    def _add_rule(self, rule: shapes.Rule) -> None:
        check_count("channels", len(rule.exempt_channels))
        # The fork keeps no id for a category, except here.
        for each in rule.exempt_channels:
            category_id = self._channel_named(each.name, (ChannelType.CATEGORY,))
            if category_id and each.id not in self._built.objects["channel"]:
                self._aliases[each.id] = category_id
        self._built.add(
            "automod_rule",
            id=self._built.new_id(),
            name=rule.name,
            event_type=rule.event_type,
            trigger_type=rule.trigger_type,
            trigger_metadata=as_discord_spells_it(rule.trigger_metadata),
            actions=tuple(
                {"type": each.type, "metadata": as_discord_spells_it(each.metadata or {})}
                for each in rule.actions
            ),
            enabled=rule.enabled,
            exempt_roles=tuple(sorted(each.id for each in rule.exempt_roles)),
            exempt_channels=tuple(sorted(each.id for each in rule.exempt_channels)),
        )

    def _members(self) -> dict[str, Member]:
        ids = {role.old_id: role.old_id for role in self._roles if role.old_id}
        if not ids:
            if self._backup.members:
                self._built.note("backup_members_unusable")
            return {}
        ids.pop(self._guild_id, None)
        members = {}
        for index, each in enumerate(self._backup.members or ()):
            held = decode(each.roles, list[str], f"{self._place}.members[{index}].roles")
            roles = tuple(sorted({ids[role_id] for role_id in held if role_id in ids}))
            members[each.user_id] = Member(
                id=each.user_id, roles=roles, bot=each.bot, username=each.username
            )
        return members


def _leniency(bits: tuple[int, int]) -> tuple[int, ...]:
    (allow, deny), view = bits, int(Permission.VIEW_CHANNEL)
    return allow & view, -(deny & view), allow.bit_count(), -deny.bit_count()


def _time_of(timestamp: float | None) -> datetime | None:
    """Rounded up. It is in milliseconds, unless something has turned it into seconds."""
    readings = (int(timestamp or 0) * scale for scale in (1, 1000))
    found = next((each for each in readings if each in _PLAUSIBLE_MS), None)
    return None if found is None else datetime.fromtimestamp(found // 1000 + 1, UTC)
