"""Reading a control request, and refusing it with the cause."""

from collections.abc import Mapping
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web

from umbra_sandbox.discord.errors import ApiError
from umbra_sandbox.discord.model import Guild, Json, User
from umbra_sandbox.discord.simulation import SIMULATION

T = TypeVar("T")
# No id is older than 2015.
AgeDays = Annotated[float, msgspec.Meta(ge=0, le=4000)]


class Body(msgspec.Struct, forbid_unknown_fields=True):
    pass


def bad_request(message: str, status: int = 400) -> ApiError:
    return ApiError(status, {"message": message})


async def read(request: web.Request, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(await request.read() or b"{}", type=shape)
    except msgspec.DecodeError as error:
        raise bad_request(str(error)) from None


def convert(value: object, shape: type[T]) -> T:
    try:
        return msgspec.convert(value, shape)
    except msgspec.ValidationError as error:
        raise bad_request(str(error)) from None


def lookup(objects: Mapping[str, T], object_id: str, noun: str) -> T:
    if object_id not in objects:
        raise bad_request(f"there is no {noun} {object_id}", 404)
    return objects[object_id]


def guild_of(request: web.Request, guild_id: str | None = None) -> Guild:
    guilds = request.app[SIMULATION].world.guilds
    return lookup(guilds, guild_id or request.match_info["guild_id"], "guild")


def user_of(request: web.Request, user_id: str | None = None) -> User:
    users = request.app[SIMULATION].world.users
    return lookup(users, user_id or request.match_info["user_id"], "user")


def credentials(user: User) -> Json:
    return {"id": user.id, "token": user.token}
