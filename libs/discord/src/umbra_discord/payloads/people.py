"""Users, members and bans."""

from datetime import datetime
from functools import partial
from typing import Annotated, Any

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Ban, Member, Role
from umbra_discord.payloads.lenient import (
    Listing,
    Reader,
    fields_of,
    snowflake,
    snowflakes,
    was_read,
)

AwareTime = Annotated[datetime, msgspec.Meta(tz=True)]


class User(Model):
    id: str
    username: str | None = None
    global_name: str | None = None
    avatar: str | None = None
    bot: bool = False
    locale: str | None = None
    mfa_enabled: bool | None = None
    """For a bot, that of its owner."""


def permissions_were_read(guild_id: str, roles: Listing[Role], member: Member) -> bool:
    """If not, the member may have more permissions than their roles show."""
    return was_read(member, "roles") and all(
        was_read(roles[role_id], "permissions") if role_id in roles else roles.is_whole
        for role_id in (guild_id, *member.roles)
    )


def _with_user(holder: dict[str, Any]) -> dict[str, Any]:
    user = fields_of(holder.get("user"))
    return holder | {name: user.get(name) for name in ("id", "username", "bot")}


read_user = Reader("user", User)
read_ban = Reader("ban", Ban, prepare=_with_user)
_MEMBER: dict[str, Any] = {
    "expected": ("roles",),
    "prepare": _with_user,
    "converters": {"roles": snowflakes, "joined_at": partial(msgspec.convert, type=AwareTime)},
}
_read_odd_member = Reader("member", Member, **_MEMBER)


def read_member(raw: Any) -> Member | None:
    """With a short cut for the usual one, since a guild has up to millions."""
    try:
        user, nick, roles = raw["user"], raw.get("nick"), raw["roles"]
        name, is_bot = user["username"], user.get("bot", False)
        is_usual = type(name) is str and type(is_bot) is bool and type(roles) is list
        is_usual &= raw.get("communication_disabled_until") is None
        if is_usual and (nick is None or type(nick) is str):
            held = tuple(sorted(set(map(snowflake, roles))))
            user_id, joined_at = snowflake(user["id"]), msgspec.convert(raw["joined_at"], AwareTime)
            return Member(
                id=user_id, roles=held, nick=nick, bot=is_bot, username=name, joined_at=joined_at
            )
    except (KeyError, TypeError, ValueError):
        pass
    return _read_odd_member(raw)
