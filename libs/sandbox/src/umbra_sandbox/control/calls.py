"""The record of the calls that Discord has answered."""

from aiohttp import web

from umbra_sandbox.control.inputs import lookup
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()


@routes.get("/_sandbox/guilds/{guild_id}/calls")
async def list_calls(request: web.Request) -> web.Response:
    calls = lookup(request.app[SIMULATION].world.calls, request.match_info["guild_id"], "guild")
    return json_response([call for call in calls if call.status is not None])


@routes.get("/_sandbox/requests")
async def list_bot_requests(request: web.Request) -> web.Response:
    return json_response(list(request.app[SIMULATION].bot_requests))
