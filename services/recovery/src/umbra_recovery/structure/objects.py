"""A guild as flat objects by kind and id, which is how it is mirrored and journaled."""

from collections.abc import Container, Iterator, Mapping
from datetime import datetime
from functools import cache
from typing import Any, Literal

import msgspec
from msgspec.structs import force_setattr, replace

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState, Member
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Image

Objects = dict[tuple[str, str], Any]
Sections = dict[str, dict[str, Any]]
"""By kind, then by id."""


_FIRST_KINDS = ("settings", "role", "channel", "automod_rule", "sticker", "emoji", "member", "ban")


class Visibility(Model):
    """What the bot cannot see, or could not read."""

    hidden_channel_ids: tuple[str, ...] = ()
    unknown_kinds: tuple[str, ...] = ()
    incomplete_kinds: tuple[str, ...] = ()
    states_timeouts: bool = False
    knows_later_kinds: bool = False
    """An earlier release stored none of them, and could not list them as unknown."""

    def __post_init__(self) -> None:
        if not self.knows_later_kinds:
            unknown = (n for n in KINDS if n in self.unknown_kinds or n not in _FIRST_KINDS)
            force_setattr(self, "unknown_kinds", tuple(unknown))
            force_setattr(self, "knows_later_kinds", True)


class Holders(Model):
    """Who held a role when it was deleted: one journal entry, however many they are."""

    id: str
    member_ids: tuple[str, ...]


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
    names = (name for name in before.__struct_fields__ if name != "unreadable")
    return [name for name in names if getattr(before, name) != getattr(after, name)]


def unreadable_fields(item: Any) -> tuple[str, ...]:
    return getattr(item, "unreadable", None) or ()


def with_last_known(known: Any, item: Any) -> Any:
    """Where a field has become unreadable, its last good value serves better than a default."""
    if known and set(unreadable_fields(item)) - set(unreadable_fields(known)):
        return replace(item, **{n: getattr(known, n) for n in (*item.unreadable, "unreadable")})
    return item


SETTINGS, VISIBILITY = ("settings", "settings"), ("sight", "sight")
HOLDERS = "holders"
ALL_SECTIONS = {name: kind.section for name, kind in KINDS.items() if not kind.is_single}
SINGLES = {kind.shape: name for name, kind in KINDS.items() if kind.is_single}
"""By type, the kinds of which a guild has one."""
PEOPLE = tuple(name for name, kind in KINDS.items() if kind.is_people)
SECTIONS = {name: section for name, section in ALL_SECTIONS.items() if name not in PEOPLE}
"""By kind, the sections of a state whose objects get a new id when they are recreated."""
TYPES: dict[str, Any] = {name: kind.shape for name, kind in KINDS.items()} | {"sight": Visibility}
STRUCTURE = [kind for kind in TYPES if kind not in PEOPLE]
WITH_IMAGES = tuple(name for name, kind in KINDS.items() if kind.has_images)
SET_FIELDS = (
    "roles",
    "exempt_roles",
    "exempt_channels",
    "features",
    "role_ids",
    "default_channel_ids",
)
"""The fields whose order means nothing. They are kept sorted."""
_LIST_DECODERS = {kind: msgspec.json.Decoder(list[shape]) for kind, shape in TYPES.items()}  # type: ignore[valid-type]
_DECODERS = {
    k: msgspec.json.Decoder(shape | None) for k, shape in (TYPES | {HOLDERS: Holders}).items()
}


def objects_of(state: GuildState, kind: str) -> dict[str, Any]:
    held = getattr(state, KINDS[kind].section)
    return {} if held is None else {kind: held} if KINDS[kind].is_single else held


def name_of(item: Any) -> str:
    """What people call an object or a user."""
    for field_name in ("name", "username", "nick"):
        if name := getattr(item, field_name, None):
            return str(name)
    return str(getattr(item, "id", ""))


def images_in(state: GuildState) -> Iterator[tuple[Any, Image]]:
    """Yields each image with the object that shows it."""
    for kind in WITH_IMAGES:
        for item in objects_of(state, kind).values():
            yield from ((item, each) for each in KINDS[kind].images(state.guild_id, item).values())


def decode(kind: str, body: bytes) -> Any:
    return _DECODERS[kind].decode(body)


def decode_section(kind: str, bodies: str) -> dict[str, Any]:
    return {getattr(item, "id", kind): item for item in _LIST_DECODERS[kind].decode(bodies)}


def holding_only(members: Mapping[str, Member], role_ids: Container[str]) -> dict[str, Member]:
    """The members, without the roles that no longer exist."""

    @cache
    def kept(roles: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(each for each in roles if each in role_ids)

    return {
        user_id: member
        if len(roles := kept(member.roles)) == len(member.roles)
        else replace(member, roles=roles)
        for user_id, member in members.items()
    }


def give_back(members: dict[str, Member], holders: Holders) -> None:
    """Those of the role's holders who are among the members hold it again."""
    with_role = cache(lambda roles: tuple(sorted({*roles, holders.id})))
    for user_id in holders.member_ids:
        if member := members.get(user_id):
            members[user_id] = replace(member, roles=with_role(member.roles))


def flatten(state: GuildState) -> Objects:
    visibility = Visibility(
        hidden_channel_ids=state.hidden_channel_ids,
        unknown_kinds=tuple(n for n, kind in KINDS.items() if getattr(state, kind.section) is None),
        incomplete_kinds=state.incomplete_kinds,
        states_timeouts=state.states_timeouts,
        knows_later_kinds=True,
    )
    objects: Objects = {VISIBILITY: visibility}
    for kind in KINDS:
        objects |= {(kind, item_id): item for item_id, item in objects_of(state, kind).items()}
    return objects


def assemble(guild_id: str, objects: Objects) -> GuildState:
    sections: Sections = {kind: {} for kind in TYPES}
    for (kind, item_id), item in objects.items():
        if item is not None:
            sections[kind][item_id] = item
    return state_of(guild_id, sections)


def state_of(guild_id: str, sections: Sections) -> GuildState:
    visibility = sections["sight"]["sight"]
    parts: dict[str, Any] = {
        kind.section: sections.get(name, {}).get(name) if kind.is_single else sections.get(name, {})
        for name, kind in KINDS.items()
        if name not in visibility.unknown_kinds
    }
    return GuildState(
        guild_id=guild_id,
        hidden_channel_ids=visibility.hidden_channel_ids,
        incomplete_kinds=visibility.incomplete_kinds,
        states_timeouts=visibility.states_timeouts,
        **parts,
    )
