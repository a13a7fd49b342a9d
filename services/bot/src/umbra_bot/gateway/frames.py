"""Decodes gateway frames for hikari, whose shard dies on a dispatch that lacks a field it reads."""

from typing import Any

import msgspec

from umbra_discord.payloads import load_json, note_unreadable
from umbra_discord.payloads.lenient import fields_of, snowflake

_DISPATCH = 0


class _User(msgspec.Struct):
    id: str
    username: str

    def __post_init__(self) -> None:
        snowflake(self.id)


class _Ready(msgspec.Struct):
    session_id: str
    resume_gateway_url: str
    user: _User


def load_frame(content: bytes | str) -> Any:
    frame = load_json(content)
    if fields_of(frame).get("op") != _DISPATCH:
        return frame
    name, data = frame.get("t"), frame.setdefault("d")
    if name == "READY":
        try:
            msgspec.convert(data, _Ready)
        except msgspec.ValidationError:
            return _nameless(frame, name)
        data.setdefault("v")
        data["user"]["discriminator"] = str(data["user"].get("discriminator", 0))
        if not isinstance(data.get("guilds"), list):
            # The session is good. hikari only counts them, and the feed drops such a READY.
            data["guilds"] = [None]
    elif name == "RATE_LIMITED":
        frame["d"] = data = {"meta": None} | fields_of(data)
        for field in ("opcode", "retry_after"):
            if type(data.get(field)) not in (int, float):
                return _nameless(frame, name)
    elif not isinstance(name, str):
        return _nameless(frame, "nameless")
    return frame


def _nameless(frame: dict[str, Any], what: str) -> dict[str, Any]:
    """It keeps its sequence number, so that a resume does not bring it again."""
    note_unreadable(f"{what} event")
    return frame | {"t": ""}
