"""A guild's invites."""

from functools import partial
from typing import Any

import msgspec

from umbra_contracts.base import Model
from umbra_discord.payloads.lenient import Reader, fields_of, snowflakes
from umbra_discord.payloads.people import AwareTime


class Invite(Model):
    code: str
    """Whoever has it can join, so it must reach no log and no event."""
    inviter_id: str | None = None
    channel_name: str | None = None
    created_at: AwareTime | None = None
    role_ids: tuple[str, ...] = ()
    """What it gives to whoever uses it."""


def _flattened(invite: dict[str, Any]) -> dict[str, Any]:
    roles = invite.get("roles")
    return invite | {
        "inviter_id": fields_of(invite.get("inviter")).get("id"),
        "channel_name": fields_of(invite.get("channel")).get("name"),
        "role_ids": [fields_of(each).get("id") for each in roles]
        if isinstance(roles, list)
        else [],
    }


read_invite = Reader(
    "invite",
    Invite,
    prepare=_flattened,
    converters={"role_ids": snowflakes, "created_at": partial(msgspec.convert, type=AwareTime)},
)
