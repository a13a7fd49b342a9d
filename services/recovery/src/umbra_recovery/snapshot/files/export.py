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
    file = decode(text, _File, "$")
    listed = file.state.pop("members", b"null")
    known = {name: file.state[name] for name in GuildState.__struct_fields__ if name in file.state}
    state = decode(msgspec.json.encode(known), GuildState, "$.state")
    members: dict[str, Any] | None = decode(listed, Keys | None, "$.state.members")  # type: ignore[arg-type]
    if members and len(members) > MOST_PEOPLE:
        return Imported(state, file.images, findings=[Finding(code="too_many_members")])
    for user_id, each in (members or {}).items():
        member = decode(each, Member, f"$.state.members.{user_id[:30]}")
        assert members is not None
        members[user_id] = replace(member, roles=tuple(map(sys.intern, member.roles)))
    return Imported(replace(state, members=members), file.images)
