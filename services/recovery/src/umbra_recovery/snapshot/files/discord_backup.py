"""Backups of the npm package `discord-backup`.

It keeps no ids, and names roles in overwrites. A section that it was told to leave out is an empty
list. Its messages and threads are never read.
"""

import hashlib
from collections import Counter, defaultdict
from typing import Annotated, Any

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.guild_state import (
    Ban,
    Channel,
    ChannelType,
    Emoji,
    GuildSettings,
    GuildState,
    Overwrite,
    OverwriteType,
    Role,
    RoleColors,
)
from umbra_recovery.snapshot.files.checks import check_count
from umbra_recovery.snapshot.files.formats import Imported, fresh_ids
from umbra_recovery.snapshot.files.parsing import convert
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.wording import Finding

_EVERYONE = "@everyone"
_NO_REASON = "No reason provided"
_UNSTATED_IN_CHANNELS = (
    *("flags", "default_auto_archive_duration", "default_thread_rate_limit_per_user"),
    *("rtc_region", "video_quality_mode", "available_tags", "default_reaction_emoji"),
    *("default_sort_order", "default_forum_layout"),
)


class _Permission(Model, rename="camel"):
    role_name: str
    allow: int | str
    deny: int | str


class _Channel(Model, rename="camel"):
    name: str
    type: int = ChannelType.TEXT.value
    permissions: list[_Permission] = []
    nsfw: bool | None = None
    topic: str | None = None
    rate_limit_per_user: int | None = None
    is_news: bool = False
    bitrate: int | None = None
    user_limit: int | None = None


class _Category(Model):
    name: str
    permissions: list[_Permission] = []
    children: list[_Channel] = []


class _Channels(Model):
    categories: list[_Category] = []
    others: list[_Channel] = []


class _Role(Model, rename="camel"):
    name: str
    permissions: int | str
    color: Annotated[str, msgspec.Meta(pattern="^#[0-9a-fA-F]{6}$")] = "#000000"
    hoist: bool = False
    mentionable: bool = False
    position: int = 0
    is_everyone: bool = False


class _Emoji(Model):
    name: str
    url: str | None = None
    base64: bytes | None = None


class _Afk(Model):
    name: str
    timeout: int


class _Backup(Model, rename="camel"):
    name: str
    roles: list[_Role]
    channels: _Channels
    verification_level: int | None = None
    explicit_content_filter: int | None = None
    default_message_notifications: int | None = None
    afk: _Afk | None = None
    icon_base64: bytes | None = None
    splash_base64: bytes | None = None
    banner_base64: bytes | None = None
    icon_url: str | None = msgspec.field(default=None, name="iconURL")
    splash_url: str | None = msgspec.field(default=None, name="splashURL")
    banner_url: str | None = msgspec.field(default=None, name="bannerURL")
    bans: list[Ban] = []
    emojis: list[_Emoji] = []
    members: list[Any] = []


def from_backup(raw: Any, place: str) -> Imported:
    return _Reader(convert(raw, _Backup, place)).read()


class _Reader:
    def __init__(self, backup: _Backup) -> None:
        self._backup = backup
        self._ids = fresh_ids()
        self._guild_id = next(self._ids)
        self._roles = {self._guild_id: Role(id=self._guild_id, name=_EVERYONE)}
        self._roles_named: dict[str, list[str]] = defaultdict(list, {_EVERYONE: [self._guild_id]})
        self._channels: dict[str, Channel] = {}
        self._images: dict[str, bytes] = {}
        self._links: dict[str, str] = {}
        self._findings: dict[Finding, None] = {}

    def read(self) -> Imported:
        backup, listed = self._backup, self._backup.channels
        check_count("roles", len(backup.roles))
        check_count("emojis", len(backup.emojis))
        children = sum(len(category.children) for category in listed.categories)
        check_count("channels", len(listed.categories) + children + len(listed.others))
        for role in backup.roles:
            self._add_role(role)
        for each in listed.others:
            self._add_channel(each, None)
        for category in listed.categories:
            head = _Channel(
                name=category.name, type=ChannelType.CATEGORY, permissions=category.permissions
            )
            parent_id = self._add_channel(head, None)
            for child in category.children:
                self._add_channel(child, parent_id)
        if backup.members:
            self._note("backup_members_unusable")
        settings = self._settings()
        bans = [
            Ban(id=b.id, reason=None if b.reason == _NO_REASON else b.reason) for b in backup.bans
        ]
        state = GuildState(
            guild_id=self._guild_id,
            settings=GuildSettings(**settings),
            roles=self._roles,
            channels=self._channels,
            emojis={emoji.id: emoji for emoji in map(self._emoji, backup.emojis)} or None,
            bans={ban.id: ban for ban in bans} or None,
            unstated={
                "settings": tuple(n for n in GuildSettings.__struct_fields__ if n not in settings),
                "role": ("icon", "unicode_emoji") if backup.roles else ("*",),
                "channel": _UNSTATED_IN_CHANNELS if self._channels else ("*",),
                "emoji": ("roles",),
            },
        )
        return Imported(state, self._images, self._links, list(self._findings))

    def _note(self, code: str, name: str | None = None) -> None:
        self._findings[Finding(code=code, name=name)] = None

    def _add_role(self, role: _Role) -> None:
        role_id = self._guild_id if role.is_everyone else next(self._ids)
        if not role.is_everyone:
            self._roles_named[role.name].append(role_id)
        self._roles[role_id] = Role(
            id=role_id,
            name=role.name,
            permissions=str(role.permissions),
            position=role.position,
            colors=RoleColors(primary_color=int(role.color[1:], 16)),
            hoist=role.hoist,
            mentionable=role.mentionable,
        )

    def _add_channel(self, channel: _Channel, parent_id: str | None) -> str:
        kind, channel_id = (
            ChannelType.ANNOUNCEMENT if channel.is_news else channel.type,
            next(self._ids),
        )
        # Whatever is not a text channel is saved as voice, but only a forum lacks a bitrate.
        if kind == ChannelType.VOICE and channel.bitrate is None:
            kind = ChannelType.FORUM
            self._note("backup_forum_guessed", channel.name)
        self._channels[channel_id] = Channel(
            id=channel_id,
            type=int(kind),
            name=channel.name,
            position=len(self._channels),
            parent_id=parent_id,
            permission_overwrites=self._overwrites(channel.permissions),
            topic=channel.topic,
            nsfw=bool(channel.nsfw),
            rate_limit_per_user=channel.rate_limit_per_user or 0,
            bitrate=channel.bitrate,
            user_limit=channel.user_limit or 0,
        )
        return channel_id

    def _overwrites(self, permissions: list[_Permission]) -> tuple[Overwrite, ...]:
        overwrites, taken = [], Counter[str]()
        for each in permissions:
            name = each.role_name
            if not self._backup.roles and not self._roles_named[name]:
                # It stands for the live role of that name.
                self._add_role(_Role(name=name, permissions=0))
            namesakes = self._roles_named[name]
            if len(namesakes) != 1:
                self._note("backup_role_ambiguous" if namesakes else "backup_role_unknown", name)
            if taken[name] < len(namesakes):
                bits = {"allow": str(each.allow), "deny": str(each.deny)}
                role_id = namesakes[taken[name]]
                overwrites.append(Overwrite(id=role_id, type=OverwriteType.ROLE.value, **bits))
                taken[name] += 1
        return sorted_overwrites(overwrites)

    def _settings(self) -> dict[str, Any]:
        backup = self._backup
        names = ("verification_level", "explicit_content_filter", "default_message_notifications")
        settings: dict[str, Any] = {"name": backup.name, "afk_channel_id": None}
        settings |= {name: value for name in names if (value := getattr(backup, name)) is not None}
        if backup.afk:
            voices = (c for c in self._channels.values() if c.type == ChannelType.VOICE)
            settings["afk_channel_id"] = next(
                (c.id for c in voices if c.name == backup.afk.name), None
            )
            settings["afk_timeout"] = backup.afk.timeout
        if not self._channels:
            del settings["afk_channel_id"]
        for name in ("icon", "splash", "banner"):
            content, url = getattr(backup, f"{name}_base64"), getattr(backup, f"{name}_url")
            settings[name] = None
            if content or url:
                digest = hashlib.sha256(content or url.encode()).hexdigest()[:32]
                settings[name] = key = "a_" * _is_animated(content, url) + digest
                self._keep(key, content, url)
        return settings

    def _emoji(self, emoji: _Emoji) -> Emoji:
        self._keep(emoji_id := next(self._ids), emoji.base64, emoji.url)
        return Emoji(id=emoji_id, name=emoji.name, animated=_is_animated(emoji.base64, emoji.url))

    def _keep(self, key: str, content: bytes | None, url: str | None) -> None:
        if content:
            self._images[key] = content
        elif url:
            self._links[key] = url


def _is_animated(content: bytes | None, url: str | None) -> bool:
    return content.startswith(b"GIF8") if content else ".gif" in (url or "")
