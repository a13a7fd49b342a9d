"""Filling a guild with people and bots, and their leaving."""

from typing import Annotated

from aiohttp import web
from msgspec import Meta

from umbra_sandbox.control.inputs import (
    AgeDays,
    Body,
    bad_request,
    credentials,
    guild_of,
    lookup,
    read,
    user_of,
)
from umbra_sandbox.discord import forms, membership
from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.model import Guild, Role, User
from umbra_sandbox.discord.permissions import ADMINISTRATOR, ALL
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.discord.world import YEAR_IN_DAYS
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_GUILD = "/_sandbox/guilds/{guild_id}"


class Actor(Body):
    roles: list[str | int] = []
    bot: bool = False
    user_id: str | None = None
    name: str | None = None
    age_days: AgeDays | None = None


class Crowd(Body):
    count: Annotated[int, Meta(ge=0, le=500_000)]
    roles: list[str | int] = []
    age_days: AgeDays | None = None


class Invitee(Body):
    user_id: str | None = None


class BotInvite(Body):
    permissions: Annotated[int, Meta(ge=0, le=ALL)] | None = None
    on_top: bool | None = None
    added_by: str | None = None
    name: str = "Other Bot"
    age_days: AgeDays | None = None


def _age_days(request: web.Request, asked: float | None) -> float:
    """Those who were there before Umbra have been there for long."""
    if asked is not None:
        return asked
    return (
        0 if request.app[SIMULATION].world.umbra.id in guild_of(request).members else YEAR_IN_DAYS
    )


def _role_ids(guild: Guild, given: list[str | int]) -> list[str]:
    return [lookup(guild.roles, str(each), "role").id for each in given if str(each) != guild.id]


@routes.post(f"{_GUILD}/actors")
async def add_actor(request: web.Request) -> web.Response:
    simulation, actor = request.app[SIMULATION], await read(request, Actor)
    guild = guild_of(request)
    roles, age_days = _role_ids(guild, actor.roles), _age_days(request, actor.age_days)
    if actor.user_id is None:
        user = simulation.world.add_user(actor.name, bot=actor.bot, age_days=age_days)
    elif (user := user_of(request, actor.user_id)).id in guild.members:
        raise bad_request(f"{user.id} is in the guild already")
    membership.join(simulation, guild, user, roles, age_days=age_days)
    return json_response(credentials(user))


@routes.post(f"{_GUILD}/members")
async def add_members(request: web.Request) -> web.Response:
    simulation, crowd = request.app[SIMULATION], await read(request, Crowd)
    guild = guild_of(request)
    roles, age_days = _role_ids(guild, crowd.roles), _age_days(request, crowd.age_days)
    users = [simulation.world.add_user(age_days=age_days) for _ in range(crowd.count)]
    for user in users:
        membership.join(simulation, guild, user, roles, age_days=age_days)
    return json_response({"ids": [user.id for user in users]})


@routes.post("/_sandbox/invites/{code}/uses")
async def use_invite(request: web.Request) -> web.Response:
    """The roles that an invite gives come with no audit entry."""
    simulation, invitee = request.app[SIMULATION], await read(request, Invitee)
    world, code = simulation.world, request.match_info["code"]
    guild = guild_of(request, lookup(world.guild_ids, code, "invite"))
    invite = lookup(guild.invites, code, "invite")
    if invite["expires_at"] and forms.instant(invite["expires_at"]) <= world.now():
        raise bad_request(f"the invite {code} has expired")
    paused = (guild.settings["incidents_data"] or {}).get("invites_disabled_until")
    if "INVITES_DISABLED" in guild.features or (paused and forms.instant(paused) > world.now()):
        raise bad_request("the guild's invites are paused")
    user = user_of(request, invitee.user_id) if invitee.user_id else world.add_user()
    if user.id in guild.members:
        raise bad_request(f"{user.id} is in the guild already")
    roles = [role_id for role_id in invite.get("role_ids", ()) if role_id in guild.roles]
    membership.join(simulation, guild, user, roles)
    invite["uses"] += 1
    if invite["uses"] == invite["max_uses"]:
        del guild.invites[code]
        simulation.hub.emit(
            guild, "INVITE_DELETE", {"code": code, "channel_id": invite["channel"]["id"]}
        )
    return json_response(credentials(user))


@routes.delete(_GUILD + "/members/{user_id}")
async def leave(request: web.Request) -> web.Response:
    guild = guild_of(request)
    member = lookup(guild.members, request.match_info["user_id"], "member")
    if member.id == guild.owner_id:
        raise bad_request("the owner cannot leave: transfer the guild first")
    membership.remove(request.app[SIMULATION], guild, member)
    return json_response({})


def _invite(request: web.Request, bot: User, invite: BotInvite) -> Role:
    simulation, guild = request.app[SIMULATION], guild_of(request)
    added_by = lookup(guild.members, invite.added_by or guild.owner_id, "member").user
    granted = ADMINISTRATOR if invite.permissions is None else invite.permissions
    on_top = bot is simulation.world.umbra if invite.on_top is None else invite.on_top
    return membership.add_bot(
        simulation, guild, bot, added_by, granted, on_top=on_top, age_days=invite.age_days or 0
    )


@routes.post(f"{_GUILD}/install")
async def install(request: web.Request) -> web.Response:
    umbra = request.app[SIMULATION].world.umbra
    role = _invite(request, umbra, await read(request, BotInvite))
    return json_response({"id": umbra.id, "role_id": role.id})


@routes.delete(f"{_GUILD}/install")
async def kick_umbra(request: web.Request) -> web.Response:
    simulation, guild = request.app[SIMULATION], guild_of(request)
    umbra = lookup(guild.members, simulation.world.umbra.id, "member")
    membership.remove(simulation, guild, umbra)
    simulation.audit(guild, guild.members[guild.owner_id].user, Audit.KICK, umbra.id)
    return json_response({})


@routes.post(f"{_GUILD}/bots")
async def add_bot(request: web.Request) -> web.Response:
    invite = await read(request, BotInvite)
    age_days = invite.age_days = _age_days(request, invite.age_days)
    bot = request.app[SIMULATION].world.add_user(invite.name, bot=True, age_days=age_days)
    return json_response(credentials(bot) | {"role_id": _invite(request, bot, invite).id})
