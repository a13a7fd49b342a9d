"""Accounts, and the messages that they have received."""

from aiohttp import web

from umbra_sandbox.control.inputs import (
    AgeDays,
    Body,
    bad_request,
    credentials,
    guild_of,
    read,
    user_of,
)
from umbra_sandbox.discord.forms import LOCALES
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_USER = "/_sandbox/users/{user_id}"


class NewUser(Body):
    name: str | None = None
    age_days: AgeDays = 0


class UserChanges(Body):
    dms_open: bool | None = None
    locale: str | None = None
    mfa_enabled: bool | None = None


@routes.post("/_sandbox/users")
async def create_user(request: web.Request) -> web.Response:
    world, wanted = request.app[SIMULATION].world, await read(request, NewUser)
    return json_response(credentials(world.add_user(wanted.name, age_days=wanted.age_days)))


@routes.get(_USER)
async def get_user(request: web.Request) -> web.Response:
    return json_response(credentials(user_of(request)))


@routes.patch(_USER)
async def change_user(request: web.Request) -> web.Response:
    user, changes = user_of(request), await read(request, UserChanges)
    if changes.locale not in (None, *LOCALES):
        raise bad_request(f"Discord has no locale {changes.locale!r}")
    for name in changes.__struct_fields__:
        if (value := getattr(changes, name)) is not None:
            setattr(user, name, value)
    return json_response({})


@routes.delete(f"{_USER}/authorization")
async def deauthorize(request: web.Request) -> web.Response:
    request.app[SIMULATION].world.revoke_authorization(user_of(request).id)
    return json_response({})


@routes.get("/_sandbox/messages")
async def list_messages(request: web.Request) -> web.Response:
    world, query = request.app[SIMULATION].world, request.query
    if "user_id" in query:
        user = user_of(request, query["user_id"])
        channel_ids = [each.id for each in world.direct_channels.values() if user in each.users]
    elif "channel_id" in query:
        channel_ids = [query["channel_id"]]
    elif "guild_id" in query:
        channel_ids = list(guild_of(request, query["guild_id"]).channels)
    else:
        raise bad_request("name a user_id, a channel_id or a guild_id")
    return json_response(world.messages_in(channel_ids))
