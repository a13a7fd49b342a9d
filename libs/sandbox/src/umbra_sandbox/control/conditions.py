"""Switches, faults, the clock and the gateway's connections."""

from typing import Annotated

from aiohttp import web
from msgspec import Meta
from msgspec.structs import asdict

from umbra_sandbox.control.inputs import Body, bad_request, convert, lookup, read
from umbra_sandbox.discord.faults import FaultRule
from umbra_sandbox.discord.gateway.connection import RECONNECT, closing, frame
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.mount import REST_ROUTES
from umbra_sandbox.discord.settings import Settings
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_FAULT = "/_sandbox/faults/{fault_id}"


class Release(Body):
    drop: bool = False


class ClockChange(Body):
    advance_seconds: Annotated[float, Meta(ge=0)]


class Drop(Body):
    resume: bool = True
    code: Annotated[int, Meta(ge=1000, le=4999)] | None = None


@routes.get("/_sandbox/settings")
@routes.post("/_sandbox/settings")
async def change_settings(request: web.Request) -> web.Response:
    simulation, switches = request.app[SIMULATION], await read(request, Json)
    world = simulation.world
    simulation.hub.flush()
    settings = convert(asdict(world.settings) | switches, Settings)
    if unknown := settings.bucket_limits.keys() - {route.bucket_name for route in REST_ROUTES}:
        raise bad_request(f"there is no bucket {min(unknown)!r}")
    # A window that is open would keep its old length.
    for name, _ in settings.bucket_limits.items() ^ world.settings.bucket_limits.items():
        world.limiter.forget(name)
    world.settings = settings
    if world.settings.gateway_down:
        simulation.hub.drop_connections(closing(4000), resumable=True)
    return json_response(world.settings)


@routes.post("/_sandbox/faults")
async def add_fault(request: web.Request) -> web.Response:
    return json_response({"id": request.app[SIMULATION].faults.add(await read(request, FaultRule))})


@routes.delete("/_sandbox/faults")
async def clear_faults(request: web.Request) -> web.Response:
    request.app[SIMULATION].faults.clear()
    return json_response({})


@routes.get(_FAULT)
@routes.delete(_FAULT)
async def read_or_end_fault(request: web.Request) -> web.Response:
    fault = lookup(request.app[SIMULATION].faults.by_id, request.match_info["fault_id"], "fault")
    if request.method == "DELETE":
        fault.end(drop=(await read(request, Release)).drop)
    return json_response(asdict(fault.rule) | {"hits": fault.hits})


@routes.post("/_sandbox/clock")
async def advance_clock(request: web.Request) -> web.Response:
    limiter = request.app[SIMULATION].world.limiter
    limiter.clock_offset += (await read(request, ClockChange)).advance_seconds
    return json_response({"offset_seconds": limiter.clock_offset})


@routes.delete("/_sandbox/rate-limits")
async def reset_rate_limits(request: web.Request) -> web.Response:
    request.app[SIMULATION].world.limiter.reset()
    return json_response({})


@routes.get("/_sandbox/gateway")
async def describe_gateway(request: web.Request) -> web.Response:
    hub = request.app[SIMULATION].hub
    sessions = [
        {
            "id": session.id,
            "user_id": session.user.id,
            "shard": session.shard,
            "intents": session.intents,
            "sequence": session.sequence,
            "connected": session.outbox is not None,
        }
        for session in hub.sessions.values()
    ]
    return json_response(
        {"identifies": hub.identifies, "resumes": hub.resumes, "sessions": sessions}
    )


@routes.post("/_sandbox/gateway/drop")
async def drop_gateway(request: web.Request) -> web.Response:
    drop = await read(request, Drop)
    request.app[SIMULATION].hub.drop_connections(closing(drop.code or 4000), resumable=drop.resume)
    return json_response({})


@routes.post("/_sandbox/gateway/reconnect")
async def request_reconnect(request: web.Request) -> web.Response:
    for outbox in request.app[SIMULATION].hub.connections:
        outbox.put_nowait(frame(RECONNECT))
    return json_response({})
