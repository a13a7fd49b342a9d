"""What the page's buttons start: a new demo guild, or an attack."""

from collections.abc import Awaitable, Callable
from typing import Literal

from aiohttp import web
from yarl import URL

from umbra_sandbox import attacks
from umbra_sandbox.client import SandboxClient, SandboxError, SandboxUser
from umbra_sandbox.control.inputs import Body, bad_request, guild_of, read
from umbra_sandbox.discord import membership, permissions
from umbra_sandbox.discord.model import Guild, User
from umbra_sandbox.discord.simulation import SIMULATION, Simulation
from umbra_sandbox.layouts import COMMUNITY, ROGUE_NAME, populate_demo_guild
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_ATTACKS: dict[str, Callable[[SandboxClient, str, SandboxUser], Awaitable[attacks.Damage]]] = {
    "nuke": attacks.nuke,
    "partial": attacks.partial_wreck,
    "total": attacks.total_wreck,
}


class Attack(Body):
    kind: Literal["nuke", "partial", "total"]


@routes.post("/_sandbox/demo-guilds")
async def create_demo_guild(request: web.Request) -> web.Response:
    async with _own_client(request) as client:
        guild = await populate_demo_guild(client)
        name = f"{COMMUNITY['name']} {len(request.app[SIMULATION].world.guilds)}"
        await client.api(guild.owner, "PATCH", f"/guilds/{guild.id}", {"name": name})
    return json_response({"guild_id": guild.id})


def _own_client(request: web.Request) -> SandboxClient:
    host, port = request.get_extra_info("sockname")[:2]
    return SandboxClient(str(URL.build(scheme="http", host=host, port=port)))


def _armed_rogue(simulation: Simulation, guild: Guild) -> User:
    """The guild's rogue admin. Once they are contained, another one joins."""
    for member in guild.members.values():
        armed = permissions.in_guild(guild, member) & permissions.ADMINISTRATOR
        if armed and member.user.name == ROGUE_NAME:
            return member.user
    powerful = [
        role
        for role in guild.roles.values()
        if role.permissions & permissions.ADMINISTRATOR and not role.managed
    ]
    if not powerful:
        raise bad_request("This server has no Administrator role for a rogue admin to hold.")
    rogue = simulation.world.add_user(ROGUE_NAME)
    membership.join(simulation, guild, rogue, [min(powerful, key=simulation.world.rank).id])
    return rogue


@routes.post("/_sandbox/guilds/{guild_id}/attacks")
async def attack(request: web.Request) -> web.Response:
    kind, guild = (await read(request, Attack)).kind, guild_of(request)
    rogue = _armed_rogue(request.app[SIMULATION], guild)
    async with _own_client(request) as client:
        try:
            damage = await _ATTACKS[kind](client, guild.id, SandboxUser(rogue.id, rogue.token))
        except SandboxError as error:
            raise bad_request(f"The attacker could not go on: {error}") from None
    return json_response(damage)
