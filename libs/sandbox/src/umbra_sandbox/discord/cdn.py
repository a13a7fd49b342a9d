"""Discord's CDN, under `/cdn`, and its media host, under `/media`."""

import asyncio

from aiohttp import web

from umbra_sandbox.discord import attachments, cloudflare, conversion, images
from umbra_sandbox.discord.faults import Fault
from umbra_sandbox.discord.guild_settings import IMAGE_SETTINGS
from umbra_sandbox.discord.model import Asset
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.discord.world import World

PATH = "/cdn/{path:.+}"
MEDIA_PATH = "/media/{path:.+}"

_GIF, _WEBP, _LOTTIE = "image/gif", "image/webp", "application/json"
_CONTENT_TYPES = {
    "png": "image/png",
    "jpg": "image/jpeg",
    "jpeg": "image/jpeg",
    "webp": _WEBP,
    "gif": _GIF,
    "avif": "image/avif",
    "json": _LOTTIE,
}
_SIZES = {str(1 << power) for power in range(4, 13)}
_THUMBNAILED = {folder for folder, _, _ in IMAGE_SETTINGS.values()} | {"guild-events"}


async def serve(request: web.Request) -> web.Response:
    simulation = request.app[SIMULATION]
    world, path = simulation.world, request.match_info["path"]
    # A download has no token, and counts as Umbra's. A rule for all of the API leaves it alone.
    fault = simulation.faults.strike(
        request.method,
        request.path,
        world.umbra.id,
        among=lambda rule: rule.is_cloudflare or rule.path.startswith(("/cdn/", "/media/")),
    )
    if fault and (failure := await _failure(fault, request)) is not None:
        return failure
    if path.startswith("soundboard-sounds/"):
        asset = _stored(world, path)
    elif not path.startswith("attachments/"):
        asset = await _image(world, request)
    elif attachments.link_is_valid(world, path, request.query):
        asset = _stored(world, path)
    else:
        raise web.HTTPNotFound
    # An uploaded page must not run with the sandbox's origin.
    headers = {"Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}
    return web.Response(body=asset.data, content_type=asset.content_type, headers=headers)


async def _failure(fault: Fault, request: web.Request) -> web.Response | None:
    rule = fault.rule
    if rule.is_cloudflare:
        body, headers = cloudflare.block(rule)
        return web.Response(status=403, body=body, headers=headers)
    if rule.action == "rate_limit":
        return web.Response(status=429, headers={"Retry-After": f"{rule.retry_after:g}"})
    held = rule.action in ("hold_before", "hold_after")
    if held and await fault.hold():
        return None
    if (held or rule.action == "lose_reply") and request.transport:
        request.transport.abort()
    return web.Response(status=rule.status)


def _stored(world: World, path: str) -> Asset:
    asset = world.assets.get(path)
    if asset is None or (asset.deleted and not world.settings.serve_deleted_assets):
        raise web.HTTPNotFound
    return asset


async def _image(world: World, request: web.Request) -> Asset:
    path, _, extension = request.match_info["path"].rpartition(".")
    if extension not in _CONTENT_TYPES:
        raise web.HTTPNotFound
    asset, wanted, settings = _stored(world, path), _CONTENT_TYPES[extension], world.settings
    folder, size = path.partition("/")[0], request.query.get("size")
    if size is not None and size not in _SIZES:
        raise web.HTTPBadRequest(text="The size must be a power of two from 16 to 4096.")
    on_cdn = request.path.startswith("/cdn/")
    is_gif_sticker = folder == "stickers" and asset.content_type == _GIF
    if is_gif_sticker and on_cdn and not settings.gif_stickers_on_cdn:
        raise web.HTTPNotFound
    if (wanted == _LOTTIE) != (asset.content_type == _LOTTIE):
        raise web.HTTPUnsupportedMediaType
    has_no_gif = images.is_animated(asset) and asset.content_type != _GIF
    if wanted == _GIF and has_no_gif and not settings.webp_animations_as_gif:
        raise web.HTTPUnsupportedMediaType
    if wanted == _LOTTIE:
        return asset

    usual_side = settings.thumbnail_pixels if folder in _THUMBNAILED else None
    side = int(size) if size else usual_side
    if wanted == _WEBP:
        moving = request.query.get("animated") == "true"
    else:
        moving = wanted in (_GIF, asset.content_type)
    return await asyncio.to_thread(conversion.convert, asset, wanted, side, moving=moving)
