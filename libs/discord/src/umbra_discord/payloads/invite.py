"""A guild's invites."""

import hashlib
from functools import partial
from typing import Any

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.guild_state import PermanentInvite
from umbra_discord.payloads.lenient import Listing, Reader, fields_of, listing, snowflakes
from umbra_discord.payloads.people import AwareTime


class Invite(Model):
    code: str
    """Whoever has it can join, so it must reach no log and no event."""
    inviter_id: str | None = None
    channel_name: str | None = None
    created_at: AwareTime | None = None
    role_ids: tuple[str, ...] = ()
    """What it gives to whoever uses it."""


def invite_id(code: str) -> str:
    """It stands for the invite wherever the code must not be shown."""
    return str(int(hashlib.sha256(code.encode()).hexdigest()[:15], 16))


def is_permanent(terms: dict[str, Any]) -> bool:
    """An invite to a stream or an activity is of no use once that is over."""
    return terms.get("max_age") == 0 and not (terms.get("max_uses") or terms.get("target_type"))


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


def _with_ids(invite: dict[str, Any]) -> dict[str, Any]:
    flat, code = _flattened(invite), invite.get("code")
    return flat | {
        "id": invite_id(code) if isinstance(code, str) else None,
        "channel_id": fields_of(invite.get("channel")).get("id"),
        "creator_id": flat["inviter_id"],
    }


_read_permanent = Reader(
    "invite",
    PermanentInvite,
    expected=("channel_id",),
    prepare=_with_ids,
    converters={"role_ids": snowflakes},
)


def read_permanent_invites(raw: object) -> Listing[PermanentInvite]:
    lasting = [i for i in raw if is_permanent(fields_of(i))] if isinstance(raw, list) else raw
    return listing(_read_permanent, lasting)
