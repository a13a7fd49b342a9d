"""Applies gateway events to a guild's objects, and notes each change."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from umbra_discord.feed.event import AUDIT_EVENT, GatewayEvent
from umbra_recovery.structure.objects import (
    PEOPLE,
    SETTINGS,
    SIGHT,
    Entry,
    Objects,
    from_payload,
)
from umbra_recovery.structure.references import follow_object
from umbra_recovery.sync.deeds import Deed, deed_of

_OBFUSCATED = 1 << 17
_PUTS = {
    "GUILD_ROLE_CREATE": "role",
    "GUILD_ROLE_UPDATE": "role",
    "GUILD_MEMBER_ADD": "member",
    "GUILD_MEMBER_UPDATE": "member",
    "GUILD_BAN_ADD": "ban",
    "AUTO_MODERATION_RULE_CREATE": "automod_rule",
    "AUTO_MODERATION_RULE_UPDATE": "automod_rule",
}
_REMOVALS = {
    "GUILD_ROLE_DELETE": "role",
    "CHANNEL_DELETE": "channel",
    "GUILD_MEMBER_REMOVE": "member",
    "GUILD_BAN_REMOVE": "ban",
    "AUTO_MODERATION_RULE_DELETE": "automod_rule",
}
_LISTS = {"GUILD_EMOJIS_UPDATE": "emoji", "GUILD_STICKERS_UPDATE": "sticker"}
_KINDS = {
    **_PUTS,
    **_REMOVALS,
    **_LISTS,
    **dict.fromkeys(("GUILD_CREATE", "CHANNEL_CREATE", "CHANNEL_UPDATE"), "channel"),
    "GUILD_UPDATE": "settings",
}
EVENT_NAMES = (*_KINDS, AUDIT_EVENT)


def kind_of(event_name: str) -> str | None:
    """The kind of object that the event changes."""
    return _KINDS.get(event_name)


class Changes:
    def __init__(self, guild_id: str, objects: Objects, at: datetime) -> None:
        self.guild_id = guild_id
        self.objects = objects
        self.at = at
        self.entries: list[Entry] = []
        self.deeds: list[Deed] = []
        self.missed_since: datetime | None = None
        """Set when things have happened that no event told of."""

    def put(
        self,
        key: tuple[str, str],
        item: Any,
        *,
        is_fallout: bool = False,
        missed_since: datetime | None = None,
    ) -> None:
        if (before := self.objects.get(key)) == item:
            return
        if before and item and key[0] in PEOPLE and not is_fallout:
            # All that can change about a ban is its reason, or its user's name.
            is_fallout = key[0] == "ban" or (before.nick, before.roles) == (item.nick, item.roles)
        self.objects[key] = item
        self.entries.append(
            Entry(
                guild_id=self.guild_id,
                at=self.at,
                kind=key[0],
                item_id=key[1],
                before=before,
                after=item,
                is_fallout=is_fallout,
                missed_since=missed_since,
            )
        )

    def reconcile(self, fetched: Objects, since: datetime) -> None:
        """Notes whatever else differs from a whole guild as fetched."""
        sights = (self.objects[SIGHT], fetched[SIGHT])
        unseen = {each for s in sights for each in (*s.unknown_kinds, *s.hidden_channel_ids)}
        for key in self.objects | fetched:
            if self.objects.get(key) != (item := fetched.get(key)):
                self.put(key, item, is_fallout=not unseen.isdisjoint(key), missed_since=since)
                self.missed_since = since

    def recall_deleted(self, events: Iterable[tuple[GatewayEvent, Any]]) -> None:
        """A channel deleted during the first fetch is known only from the event that says so."""
        for event, data in events:
            if event.name == "CHANNEL_DELETE" and not data.get("flags", 0) & _OBFUSCATED:
                self.objects.setdefault(("channel", data["id"]), from_payload("channel", data))

    def apply(self, name: str, data: dict[str, Any]) -> None:
        if kind := _PUTS.get(name):
            item = from_payload(kind, data["role"] if kind == "role" else data)
            # The event lacks a ban's reason.
            if kind != "ban" or not self.objects.get((kind, item.id)):
                self.put((kind, item.id), item)
        elif kind := _REMOVALS.get(name):
            self._remove(kind, data.get("role_id") or data.get("user", data)["id"])
        elif kind := _LISTS.get(name):
            listed = {(kind, each["id"]): from_payload(kind, each) for each in data[f"{kind}s"]}
            for key in [key for key in self.objects if key[0] == kind] + list(listed):
                self.put(key, listed.get(key))
        elif name == AUDIT_EVENT:
            self.deeds += filter(None, [deed_of(data)])
        elif name == "GUILD_UPDATE":
            self.put(SETTINGS, from_payload("settings", data))
        elif name == "GUILD_CREATE":
            for channel in data.get("channels", ()):
                if channel.get("flags", 0) & _OBFUSCATED:
                    self._put_channel(channel)
        else:
            self._put_channel(data)

    def _put_channel(self, data: dict[str, Any]) -> None:
        """A hidden channel's placeholder is never kept as the real thing."""
        is_hidden = bool(data.get("flags", 0) & _OBFUSCATED)
        self._set_hidden(data["id"], is_hidden)
        channel = None if is_hidden else from_payload("channel", data)
        self.put(("channel", data["id"]), channel, is_fallout=is_hidden)

    def _set_hidden(self, channel_id: str, is_hidden: bool) -> None:
        sight = self.objects[SIGHT]
        others = [each for each in sight.hidden_channel_ids if each != channel_id]
        hidden = tuple(sorted(others + [channel_id] * is_hidden))
        self.put(SIGHT, replace(sight, hidden_channel_ids=hidden))

    def _remove(self, kind: str, gone: str) -> None:
        """Discord drops references to a role or channel without announcing them all."""
        self.put((kind, gone), None)
        if kind not in ("role", "channel"):
            return
        self._set_hidden(gone, False)
        for key, item in self.objects.items():
            if item is None:
                continue
            if key[0] != "member":
                pruned = follow_object(key[0], item, lambda each: None if each == gone else each)
                self.put(key, pruned, is_fallout=True)
            elif gone in item.roles:
                roles = tuple(each for each in item.roles if each != gone)
                self.put(key, replace(item, roles=roles), is_fallout=True)
