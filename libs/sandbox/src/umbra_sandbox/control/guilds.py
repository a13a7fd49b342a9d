"""Making guilds, filling them, and changing what only Discord or a person can."""

import asyncio
import itertools
from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta

from umbra_sandbox.control.inputs import (
    Body,
    bad_request,
    convert,
    credentials,
    guild_of,
    lookup,
    read,
    user_of,
)
from umbra_sandbox.discord import boosts, membership, payloads, templates
from umbra_sandbox.discord.model import Guild, Json, Role, User
from umbra_sandbox.discord.permissions import ADMINISTRATOR, ALL
from umbra_sandbox.discord.rest.pipeline import json_response
from umbra_sandbox.discord.simulation import SIMULATION, Audit, Simulation, changes_between

routes = web.RouteTableDef()

_GUILD = "/_sandbox/guilds/{guild_id}"
_CHURN_BATCH = 20

Tier = Literal[0, 1, 2, 3]


class GuildOptions(Body):
    owner_id: str | None = None
    name: str | None = None
    premium_tier: Tier = 0
    features: list[str] = []


class GuildChanges(Body):
    owner_id: str | None = None
    premium_tier: Tier | None = None
    features: list[str] | None = None
    mfa_level: Literal[0, 1] | None = None
    unavailable: bool | None = None


class Actor(Body):
    roles: list[str | int] = []
    bot: bool = False
    user_id: str | None = None
    name: str | None = None


class Crowd(Body):
    count: Annotated[int, Meta(ge=0, le=500_000)]
    roles: list[str | int] = []


class BotInvite(Body):
    permissions: Annotated[int, Meta(ge=0, le=ALL)] | None = None
    on_top: bool | None = None
    added_by: str | None = None
    name: str = "Other Bot"


class Churn(Body):
    guild_ids: Annotated[list[str], Meta(min_length=1)]
    events: Annotated[int, Meta(ge=0)]
    seconds: Annotated[float, Meta(ge=0)] = 0


@routes.post("/_sandbox/guilds")
async def create_guild(request: web.Request) -> web.Response:
    world = request.app[SIMULATION].world
    template = await read(request, Json)
    options = convert(template.get("sandbox", {}), GuildOptions)
    owner = user_of(request, options.owner_id) if options.owner_id else world.add_user("owner")
    guild = templates.build_guild(world, template, owner, options.premium_tier, options.features)
    guild.settings["name"] = options.name or guild.settings["name"]
    return json_response({"guild_id": guild.id, "owner": credentials(owner)})


@routes.delete(_GUILD)
async def delete_guild(request: web.Request) -> web.Response:
    simulation, guild = request.app[SIMULATION], guild_of(request)
    for session, _ in simulation.hub.listeners(guild, "GUILD_DELETE"):
        simulation.hub.send(session, "GUILD_DELETE", {"id": guild.id})
    del simulation.world.guilds[guild.id]
    return json_response({})


@routes.patch(_GUILD)
async def change_guild(request: web.Request) -> web.Response:
    simulation, changes = request.app[SIMULATION], await read(request, GuildChanges)
    hub, guild = simulation.hub, guild_of(request)
    before, former_owner = payloads.guild(guild), guild.members[guild.owner_id].user
    if changes.owner_id is not None:
        guild.owner_id = lookup(guild.members, changes.owner_id, "member").id
    if changes.premium_tier is not None:
        boosts.set_tier(guild, changes.premium_tier)
        _count_slots(simulation, guild)
    if changes.features is not None:
        guild.settings["features"] = sorted(set(changes.features))
    if changes.mfa_level is not None:
        guild.settings["mfa_level"] = changes.mfa_level
    after = payloads.guild(guild)
    if after != before:
        hub.emit(guild, "GUILD_UPDATE", after)
        hub.refresh_visibility(guild)
    owners_doing = ({k: side[k] for k in ("owner_id", "mfa_level")} for side in (before, after))
    logged = changes_between(next(owners_doing), next(owners_doing))
    simulation.audit(guild, former_owner, Audit.GUILD_UPDATE, guild.id, logged)
    if changes.unavailable not in (None, guild.unavailable):
        _toggle_outage(simulation, guild)
    return json_response(after)


def _count_slots(simulation: Simulation, guild: Guild) -> None:
    """Emoji and stickers past the tier's slots stay, but cannot be used."""
    settings = simulation.world.settings
    for name, expressions, slots in (
        ("emojis", list(guild.emojis.values()), settings.emoji_slots),
        ("stickers", list(guild.stickers.values()), settings.sticker_slots),
    ):
        before = [each["available"] for each in expressions]
        for animated in (False, True):
            alike = (each for each in expressions if each.get("animated", False) == animated)
            for index, expression in enumerate(alike):
                expression["available"] = index < slots[guild.tier]
        if before != [each["available"] for each in expressions]:
            simulation.hub.emit(guild, f"GUILD_{name.upper()}_UPDATE", {name: expressions})


def _toggle_outage(simulation: Simulation, guild: Guild) -> None:
    hub = simulation.hub
    for session, _ in hub.listeners(guild, "GUILD_DELETE"):
        hub.send(session, "GUILD_DELETE", {"id": guild.id, "unavailable": True})
    guild.unavailable = not guild.unavailable
    for session, _ in hub.listeners(guild, "GUILD_CREATE"):
        hub.send(session, "GUILD_CREATE", hub.guild_create(session, guild))


def _role_ids(guild: Guild, given: list[str | int]) -> list[str]:
    return [lookup(guild.roles, str(each), "role").id for each in given if str(each) != guild.id]


@routes.post(f"{_GUILD}/actors")
async def add_actor(request: web.Request) -> web.Response:
    simulation, actor = request.app[SIMULATION], await read(request, Actor)
    guild = guild_of(request)
    roles = _role_ids(guild, actor.roles)
    if actor.user_id is None:
        user = simulation.world.add_user(actor.name, bot=actor.bot)
    elif (user := user_of(request, actor.user_id)).id in guild.members:
        raise bad_request(f"{user.id} is in the guild already")
    membership.join(simulation, guild, user, roles)
    return json_response(credentials(user))


@routes.post(f"{_GUILD}/members")
async def add_members(request: web.Request) -> web.Response:
    simulation, crowd = request.app[SIMULATION], await read(request, Crowd)
    guild = guild_of(request)
    roles = _role_ids(guild, crowd.roles)
    users = [simulation.world.add_user() for _ in range(crowd.count)]
    for user in users:
        membership.join(simulation, guild, user, roles)
    return json_response({"ids": [user.id for user in users]})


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
    return membership.add_bot(simulation, guild, bot, added_by, granted, on_top=on_top)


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
    bot = request.app[SIMULATION].world.add_user(invite.name, bot=True)
    return json_response(credentials(bot) | {"role_id": _invite(request, bot, invite).id})


@routes.post("/_sandbox/churn")
async def churn(request: web.Request) -> web.Response:
    """Background traffic for benchmarks, far cheaper to make here than through the API."""
    simulation, wanted = request.app[SIMULATION], await read(request, Churn)
    guilds = [guild_of(request, guild_id) for guild_id in wanted.guild_ids]
    loop = asyncio.get_running_loop()
    started = loop.time()
    for count, guild in zip(range(wanted.events), itertools.cycle(guilds), strict=False):
        if count % _CHURN_BATCH == 0:
            await asyncio.sleep(started + wanted.seconds * count / wanted.events - loop.time())
        turn = count // len(guilds) % len(guild.member_order)
        member = guild.members[str(guild.member_order[turn])]
        member.nick = f"nick {simulation.world.next_id()}"
        simulation.hub.emit_member_update(guild, member)
    return json_response({})
