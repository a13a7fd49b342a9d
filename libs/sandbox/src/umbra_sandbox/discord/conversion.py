"""Converting and shrinking an image, as the CDN does."""

import io

from PIL import Image, ImageSequence

from umbra_sandbox.discord.model import Asset

UNDECODABLE = (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError)
"""What Pillow raises for bytes that only begin like an image."""


def convert(asset: Asset, content_type: str, longest_side: int | None, *, moving: bool) -> Asset:
    """The asset itself if nothing about it has to change. Without `moving`, its first frame."""
    try:
        with Image.open(io.BytesIO(asset.data)) as image:
            side = min(longest_side or max(image.size), max(image.size))
            stilled = getattr(image, "is_animated", False) and not moving
            if content_type == asset.content_type and side == max(image.size) and not stilled:
                return asset
            return Asset(content_type, _encode(image, content_type, side, moving))
    except UNDECODABLE:
        # An upload is checked by its signature alone.
        return asset


def _encode(image: Image.Image, content_type: str, side: int, moving: bool) -> bytes:
    kind = content_type.removeprefix("image/")
    frames, durations = [], []
    for source in ImageSequence.Iterator(image) if moving else [image]:
        frame = source.convert("RGB" if kind == "jpeg" else "RGBA")
        frame.thumbnail((side, side))
        frames.append(frame)
        durations.append(round(source.info.get("duration") or 100))
    first, *rest = frames
    options = {"save_all": True, "append_images": rest, "duration": durations, "loop": 0}
    encoded = io.BytesIO()
    # Lossless, so that a change of format alone changes no pixel.
    first.save(encoded, kind, lossless=True, **(options if rest else {}))
    return encoded.getvalue()
