"""Background traffic for benchmarks, far cheaper to make here than through the API."""

import asyncio
import itertools
from typing import Annotated

from aiohttp import web
from msgspec import Meta

from umbra_sandbox.control.inputs import (
    Body,
    guild_of,
    read,
)
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_BATCH = 20


class Churn(Body):
    guild_ids: Annotated[list[str], Meta(min_length=1)]
    events: Annotated[int, Meta(ge=0)]
    seconds: Annotated[float, Meta(ge=0)] = 0


@routes.post("/_sandbox/churn")
async def churn(request: web.Request) -> web.Response:
    simulation, wanted = request.app[SIMULATION], await read(request, Churn)
    guilds = [guild_of(request, guild_id) for guild_id in wanted.guild_ids]
    loop = asyncio.get_running_loop()
    started = loop.time()
    for count, guild in zip(range(wanted.events), itertools.cycle(guilds), strict=False):
        if count % _BATCH == 0:
            await asyncio.sleep(started + wanted.seconds * count / wanted.events - loop.time())
        turn = count // len(guilds) % len(guild.member_order)
        member = guild.members[str(guild.member_order[turn])]
        member.nick = f"nick {simulation.world.next_id()}"
        simulation.hub.emit_member_update(guild, member)
    return json_response({})
