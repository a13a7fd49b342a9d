"""What Discord does to members by itself: onboarding, linked roles, Twitch and YouTube."""

from typing import Literal

from aiohttp import web

from umbra_sandbox.control.inputs import Body, bad_request, guild_of, lookup, read
from umbra_sandbox.discord import membership
from umbra_sandbox.discord.audit import Audit, role_changes
from umbra_sandbox.discord.model import Guild, Json, Member
from umbra_sandbox.discord.simulation import SIMULATION, Simulation
from umbra_sandbox.discord.world import DISCORD_ITSELF
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_MEMBER = "/_sandbox/guilds/{guild_id}/members/{user_id}"


class RoleChange(Body):
    add: list[str] = []
    remove: list[str] = []


class Sync(RoleChange):
    integration_type: Literal["twitch", "youtube"] = "twitch"
    kick: bool = False


@routes.post(f"{_MEMBER}/own-roles")
async def change_own_roles(request: web.Request) -> web.Response:
    simulation, change = request.app[SIMULATION], await read(request, RoleChange)
    guild, member = _named(request)
    changes = _change_roles(simulation, guild, member, change)
    simulation.audit(guild, member.user, Audit.MEMBER_ROLES, member.id, changes)
    return json_response({})


@routes.post(f"{_MEMBER}/sync")
async def sync_subscriber(request: web.Request) -> web.Response:
    simulation, sync = request.app[SIMULATION], await read(request, Sync)
    guild, member = _named(request)
    if sync.kick and member.id == guild.owner_id:
        raise bad_request("the owner cannot be kicked")
    actor = {
        "owner": guild.members[guild.owner_id].user,
        "member": member.user,
        "discord": DISCORD_ITSELF,
        "none": None,
    }[simulation.world.settings.integration_actor]
    options: dict[str, str] = {"integration_type": sync.integration_type}
    changes = _change_roles(simulation, guild, member, sync)
    simulation.audit(guild, actor, Audit.MEMBER_ROLES, member.id, changes, options)
    if sync.kick:
        membership.remove(simulation, guild, member)
        simulation.audit(guild, actor, Audit.KICK, member.id, options=options)
    return json_response({})


def _named(request: web.Request) -> tuple[Guild, Member]:
    guild = guild_of(request)
    return guild, lookup(guild.members, request.match_info["user_id"], "member")


def _change_roles(
    simulation: Simulation, guild: Guild, member: Member, change: RoleChange
) -> list[Json]:
    for role_id in (*change.add, *change.remove):
        if lookup(guild.roles, role_id, "role").managed or role_id == guild.id:
            raise bad_request(f"role {role_id} cannot be given or taken")
    held = tuple(r for r in dict.fromkeys((*member.roles, *change.add)) if r not in change.remove)
    if changes := role_changes(guild, member.roles, held):
        member.roles = held
        simulation.hub.emit_member_update(guild, member)
        simulation.hub.refresh_visibility(guild)
    return changes
