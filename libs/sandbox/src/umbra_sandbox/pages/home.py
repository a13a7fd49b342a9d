"""The page at `/`: a live view of the guilds, from which to attack one or run a command."""

from pathlib import Path

from aiohttp import web

from umbra_sandbox.discord.errors import ApiError
from umbra_sandbox.discord.simulation import SIMULATION

routes = web.RouteTableDef()

_STATIC = Path(__file__).parent / "static"
routes.static("/static", _STATIC)


@routes.get("/")
async def home(_: web.Request) -> web.StreamResponse:
    policy = {"Content-Security-Policy": "default-src 'self'; img-src data:"}
    return web.FileResponse(_STATIC / "index.html", headers=policy)


@routes.get("/channels/{guild_id}")
async def open_in_discord(request: web.Request) -> web.Response:
    if (guild_id := request.match_info["guild_id"]) not in request.app[SIMULATION].world.guilds:
        raise ApiError(404, {"message": f"there is no guild {guild_id}"})
    raise web.HTTPFound(f"/#{guild_id}")
