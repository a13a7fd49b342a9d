"""Uploaded images, and the assets that the CDN serves."""

import base64
import hashlib
import re
import struct
from typing import Any

from umbra_sandbox.discord.errors import invalid
from umbra_sandbox.discord.forms import Check
from umbra_sandbox.discord.model import Asset
from umbra_sandbox.discord.world import World

KIB = 1024
MIB = 1024 * KIB

_DATA_URI = re.compile(r"data:[\w/+.-]*;base64,(.*)", re.DOTALL)
_SIGNATURES = {
    "image/png": re.compile(rb"\x89PNG\r\n\x1a\n"),
    "image/jpeg": re.compile(rb"\xff\xd8\xff"),
    "image/gif": re.compile(rb"GIF8[79]a"),
    "image/webp": re.compile(rb"RIFF....WEBP", re.DOTALL),
    "image/avif": re.compile(rb"....ftypavi[fs]", re.DOTALL),
}
_WEBP_ANIMATION_FLAG = 2


def image_type(data: bytes) -> str | None:
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(data)), None)


def is_animated(image: Asset) -> bool:
    data = image.data
    if image.content_type == "image/webp":
        return data[12:16] == b"VP8X" and any(flags & _WEBP_ANIMATION_FLAG for flags in data[20:21])
    if image.content_type == "image/avif":
        return data[8:12] == b"avis"
    return image.content_type == "image/gif"


def dimensions(image: Asset) -> tuple[int, ...]:
    """The width and height of a PNG or GIF."""
    header = image.data[:24].ljust(24, b"\0")
    if image.content_type == "image/gif":
        return struct.unpack_from("<HH", header, 6)
    return struct.unpack_from(">II", header, 16)


def content_of(uri: object) -> bytes:
    """Empty for anything but a data URI."""
    match = _DATA_URI.fullmatch(uri) if isinstance(uri, str) else None
    try:
        return base64.b64decode(match[1], validate=True) if match else b""
    except ValueError:
        return b""


def data_uri(largest: int) -> Check:
    def check(value: Any) -> Asset:
        data = content_of(value)
        if (content_type := image_type(data)) is None:
            raise invalid("IMAGE_INVALID", "Invalid image data")
        if len(data) > largest:
            message = f"File cannot be larger than {largest / KIB} kb."
            raise invalid("BINARY_TYPE_MAX_SIZE", message)
        return Asset(content_type, data)

    return check


def replace_image(world: World, folder: str, old: str | None, image: Asset | None) -> str | None:
    """Swap the image with the hash `old` for another or for none. Gives the new hash."""
    retire(world, f"{folder}/{old}")
    if image is None:
        return None
    digest = ("a_" if is_animated(image) else "") + hashlib.sha256(image.data).hexdigest()[:32]
    world.assets[f"{folder}/{digest}"] = image
    return digest


def retire(world: World, path: str) -> None:
    if asset := world.assets.get(path):
        asset.deleted = True
