"""Umbra's own file. Members are read one by one, so that they can share their roles' ids."""

import sys
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState, Member
from umbra_recovery.snapshot.files.checks import MOST_PEOPLE
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.parsing import Keys, broken, decode
from umbra_recovery.wording import Finding


class _Version(Model):
    format: Literal["umbra-snapshot"]
    version: int = 1


class _File(Model):
    state: Keys
    images: dict[str, bytes] = {}


def from_export(text: bytearray) -> Imported:
    if (version := decode(text, _Version, "$").version) != 1:
        raise broken(f"$.version is {version}, and this Umbra reads only version 1")
    state, listed, images = _parts(text)
    if len(listed) < len(text) // 2:
        # The images have been decoded, and the members need the room that their text takes.
        listed = listed.copy()
        text.clear()
    members: Any = decode(listed, Keys | None, "$.state.members")  # type: ignore[arg-type]
    if members and len(members) > MOST_PEOPLE:
        return Imported(state, images, findings=[Finding(code="too_many_members")])
    for user_id in members or ():
        member = decode(members[user_id], Member, f"$.state.members.{user_id[:30]}")
        own_id = user_id if member.id == user_id else member.id
        members[user_id] = replace(member, id=own_id, roles=tuple(map(sys.intern, member.roles)))
    return Imported(replace(state, members=members), images)


def _parts(text: bytearray) -> tuple[GuildState, msgspec.Raw, dict[str, bytes]]:
    file = decode(text, _File, "$")
    members = file.state.pop("members", msgspec.Raw(b"null"))
    known = {name: file.state[name] for name in GuildState.__struct_fields__ if name in file.state}
    return decode(msgspec.json.encode(known), GuildState, "$.state"), members, file.images
