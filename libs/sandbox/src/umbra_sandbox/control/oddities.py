"""Making Discord say what the simulation never would: raw events and distorted objects."""

from aiohttp import web
from msgspec import Raw

from umbra_sandbox.control.inputs import Body, bad_request, guild_of, read
from umbra_sandbox.discord import distortions
from umbra_sandbox.discord.model import Distortion, Json
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_GUILD = "/_sandbox/guilds/{guild_id}"


class RawEvent(Body):
    event: str
    data: Raw


class DistortionChange(Body):
    object_id: str
    fields: Json | None


@routes.post(f"{_GUILD}/events")
async def send_event(request: web.Request) -> web.Response:
    simulation, raw = request.app[SIMULATION], await read(request, RawEvent)
    sessions = simulation.hub.sessions_of(simulation.world.umbra, guild_of(request).id)
    simulation.hub.flush()
    for session in sessions:
        session.dispatch(raw.event, bytes(raw.data))
    return json_response({"sessions": len(sessions)})


@routes.post(f"{_GUILD}/distortions")
async def distort(request: web.Request) -> web.Response:
    change, guild = await read(request, DistortionChange), guild_of(request)
    if change.fields is None:
        guild.distortions.pop(change.object_id, None)
    elif kind := distortions.kind_of(guild, change.object_id):
        guild.distortions[change.object_id] = Distortion(kind, change.fields)
    else:
        raise bad_request(f"the guild has no object {change.object_id}", 404)
    return json_response({})
