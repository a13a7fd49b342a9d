"""A guild as flat objects by kind and id, which is how it is mirrored and journaled."""

from datetime import datetime
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from umbra_contracts import guild_state
from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_recovery.structure.references import sorted_overwrites

Objects = dict[tuple[str, str], Any]


class Sight(Model):
    """What the bot cannot see."""

    hidden_channel_ids: tuple[str, ...] = ()
    unknown_kinds: tuple[str, ...] = ()


class Entry(Model, gc=False):
    """One object's change. None stands for its absence."""

    guild_id: str
    at: datetime
    kind: str
    item_id: str
    before: Any
    after: Any
    is_fallout: bool = False
    """Nobody did it to this object: it lost a reference, was hidden, or its user's name changed."""
    missed_since: datetime | None = None
    """For a change that only a fetch revealed, the earliest that it may have happened."""
    actor_id: str | None = None

    @property
    def action(self) -> Literal["create", "update", "delete"]:
        return "delete" if self.after is None else "create" if self.before is None else "update"

    @property
    def fields(self) -> list[str]:
        return differing_fields(self.before, self.after) if self.action == "update" else []


def differing_fields(before: Any, after: Any) -> list[str]:
    return [n for n in before.__struct_fields__ if getattr(before, n) != getattr(after, n)]


SETTINGS, SIGHT = ("settings", "settings"), ("sight", "sight")
SECTIONS = {
    "role": "roles",
    "channel": "channels",
    "automod_rule": "automod_rules",
    "emoji": "emojis",
    "sticker": "stickers",
}
"""By kind, the sections of a state whose objects get a new id when they are recreated."""

ALL_SECTIONS = SECTIONS | {"member": "members", "ban": "bans"}
TYPES: dict[str, Any] = {
    "settings": guild_state.GuildSettings,
    "sight": Sight,
    "role": guild_state.Role,
    "channel": guild_state.Channel,
    "automod_rule": guild_state.AutoModRule,
    "emoji": guild_state.Emoji,
    "sticker": guild_state.Sticker,
    "member": guild_state.Member,
    "ban": guild_state.Ban,
}
PEOPLE = ("member", "ban")
STRUCTURE = [kind for kind in TYPES if kind not in PEOPLE]
WITH_IMAGES = ("settings", "role", "emoji", "sticker")
SET_FIELDS = ("roles", "exempt_roles", "exempt_channels", "features")
"""Those whose order means nothing. They are kept sorted."""
OVERWRITES = "permission_overwrites"
_LIST_DECODERS = {kind: msgspec.json.Decoder(list[shape]) for kind, shape in TYPES.items()}  # type: ignore[valid-type]
_DECODERS = {kind: msgspec.json.Decoder(shape | None) for kind, shape in TYPES.items()}


def objects_of(state: GuildState, kind: str) -> dict[str, Any]:
    return getattr(state, SECTIONS[kind]) or {}


def name_of(item: Any) -> str:
    """What people call an object or a user."""
    for field_name in ("name", "username", "nick"):
        if name := getattr(item, field_name, None):
            return str(name)
    return str(getattr(item, "id", ""))


def decode(kind: str, body: bytes) -> Any:
    return _DECODERS[kind].decode(body)


def decode_section(kind: str, bodies: str) -> dict[str, Any]:
    return {getattr(item, "id", kind): item for item in _LIST_DECODERS[kind].decode(bodies)}


def from_payload(kind: str, payload: dict[str, Any]) -> Any:
    """One of Discord's objects. A null takes the field's default."""
    if kind == "member":
        user, roles = payload["user"], tuple(sorted(payload["roles"]))
        about = {"id": user["id"], "username": user.get("username"), "bot": bool(user.get("bot"))}
        return guild_state.Member(roles=roles, nick=payload.get("nick"), **about)
    fields = {name: value for name, value in payload.items() if value is not None}
    if kind == "ban":
        fields |= {"id": payload["user"]["id"], "username": payload["user"].get("username")}
    elif kind == "role":
        fields.setdefault("colors", {"primary_color": fields.get("color", 0)})
    item = msgspec.convert(fields, TYPES[kind], strict=False)
    if kind == "channel":
        return replace(item, permission_overwrites=sorted_overwrites(item.permission_overwrites))
    lists = {n: tuple(sorted(ids)) for n in SET_FIELDS if (ids := getattr(item, n, None))}
    return replace(item, **lists) if lists else item


def flatten(state: GuildState) -> Objects:
    sections = {kind: getattr(state, name) for kind, name in ALL_SECTIONS.items()}
    sight = Sight(
        hidden_channel_ids=state.hidden_channel_ids,
        unknown_kinds=tuple(kind for kind, section in sections.items() if section is None),
    )
    objects: Objects = {SETTINGS: state.settings, SIGHT: sight}
    for kind, section in sections.items():
        objects |= {(kind, item_id): item for item_id, item in (section or {}).items()}
    return objects


def assemble(guild_id: str, objects: Objects) -> GuildState:
    sight = objects[SIGHT]
    sections: dict[str, Any] = {
        kind: {} for kind in ALL_SECTIONS if kind not in sight.unknown_kinds
    }
    for (kind, item_id), item in objects.items():
        if kind in sections and item is not None:
            sections[kind][item_id] = item
    return GuildState(
        guild_id=guild_id,
        settings=objects[SETTINGS],
        hidden_channel_ids=sight.hidden_channel_ids,
        **{ALL_SECTIONS[kind]: section for kind, section in sections.items()},
    )
