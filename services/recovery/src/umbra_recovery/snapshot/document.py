"""A state in the form in which it is stored: one document, with members and bans beside it."""

import zlib

import msgspec
from msgspec.structs import replace

from umbra_contracts.base import Model
from umbra_contracts.errors import TooLarge
from umbra_contracts.guild_state import GuildState
from umbra_recovery.structure.objects import ALL_SECTIONS

_LARGEST_DOCUMENT = 5 * 1024 * 1024


class Document(Model):
    version: int = 1
    state: GuildState


class Packed(Model):
    document: bytes
    people: bytes
    counts: dict[str, int]


def pack(state: GuildState) -> Packed:
    document = msgspec.json.encode(Document(state=replace(state, members=None, bans=None)))
    if len(document) > _LARGEST_DOCUMENT:
        raise TooLarge("The server's structure is over 5 MB.", code="snapshot_too_large")
    sections = {name: getattr(state, name) for name in ALL_SECTIONS.values()}
    return Packed(
        document=document,
        people=zlib.compress(msgspec.json.encode((state.members, state.bans)), 1),
        counts={name: len(section) for name, section in sections.items() if section is not None},
    )
