"""A guild's images, read at full size and reduced to what they show.

Discord converts an image on request, so a faithful copy may have other bytes and another hash. It
has the same pixels.
"""

import asyncio
import hashlib
import io
import itertools

from PIL import Image, ImageSequence

from umbra_sandbox.client import SandboxClient
from umbra_sandbox.discord.conversion import UNDECODABLE
from umbra_sandbox.discord.model import Json

_LOTTIE, _GIF = 3, 4


async def of_image(client: SandboxClient, path: str, *, animated: bool) -> str:
    """`path` is without its extension."""
    ending = "webp?size=4096&animated=true" if animated else "png?size=4096"
    return await _read(client, f"/{path}.{ending}")


async def of_hash(client: SandboxClient, folder: str, image_hash: str | None) -> str | None:
    if image_hash is None:
        return None
    return await of_image(client, f"{folder}/{image_hash}", animated=image_hash.startswith("a_"))


async def of_sticker(client: SandboxClient, sticker: Json) -> str:
    path = f"/stickers/{sticker['id']}"
    special = {_LOTTIE: f"{path}.json", _GIF: f"{client.url}/media{path}.gif"}
    return await _read(client, special.get(sticker["format_type"], f"{path}.png"))


async def _read(client: SandboxClient, url: str) -> str:
    return await asyncio.to_thread(_fingerprint, await client.download(url))


def _fingerprint(data: bytes) -> str:
    try:
        with Image.open(io.BytesIO(data)) as image:
            # Encoders merge repeated frames, and drop the colour of a transparent pixel.
            pixels = (
                frame.convert("RGBA").convert("RGBa").tobytes()
                for frame in ImageSequence.Iterator(image)
            )
            frames = [hashlib.sha256(each).digest() for each, _ in itertools.groupby(pixels)]
            digest = hashlib.sha256(b"".join(frames)).hexdigest()[:16]
            return f"{image.width}x{image.height}, {len(frames)} frame(s), {digest}"
    except UNDECODABLE:
        return hashlib.sha256(data).hexdigest()
