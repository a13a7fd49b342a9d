"""Discord's CDN, under `/cdn`. Images come back as uploaded, whatever format or size is asked."""

from aiohttp import web

from umbra_sandbox.discord import attachments
from umbra_sandbox.discord.simulation import SIMULATION

PATH = "/cdn/{path:.+}"

_EXTENSIONS = ("png", "jpg", "jpeg", "webp", "gif", "avif", "json")


async def serve(request: web.Request) -> web.Response:
    world = request.app[SIMULATION].world
    path = request.match_info["path"]
    if path.startswith("attachments/"):
        reachable = attachments.link_is_valid(world, path, request.query)
    else:
        path, _, extension = path.rpartition(".")
        reachable = extension in _EXTENSIONS
    asset = world.assets.get(path) if reachable else None
    if asset is None or (asset.deleted and not world.settings.serve_deleted_assets):
        raise web.HTTPNotFound
    # An uploaded page must not run with the sandbox's origin.
    headers = {"Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}
    return web.Response(body=asset.data, content_type=asset.content_type, headers=headers)
