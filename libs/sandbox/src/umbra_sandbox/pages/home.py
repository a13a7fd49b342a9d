"""The page at `/`: a live view of the guilds, from which to attack one or run a command."""

from pathlib import Path

from aiohttp import web

from umbra_sandbox.control.inputs import guild_of

routes = web.RouteTableDef()

_STATIC = Path(__file__).parent / "static"
routes.static("/static", _STATIC)


@routes.get("/")
async def home(_: web.Request) -> web.StreamResponse:
    policy = {"Content-Security-Policy": "default-src 'self'; img-src data:"}
    return web.FileResponse(_STATIC / "index.html", headers=policy)


@routes.get("/channels/{guild_id}")
async def open_in_discord(request: web.Request) -> web.Response:
    raise web.HTTPFound(f"/#{guild_of(request).id}")
