"""The paths at which Discord serves images at full size, and the form in which it takes one."""

import base64
from typing import NamedTuple

from umbra_contracts.guild_state import Emoji, Sticker

_FOLDERS = {
    "icon": "icons",
    "banner": "banners",
    "splash": "splashes",
    "discovery_splash": "discovery-splashes",
}
GUILD_IMAGES = tuple(_FOLDERS)
"""The settings that name one."""
_FULL_SIZE = "size=4096"
"""Without a size, a guild's images come as thumbnails. Discord never enlarges one."""
_LOTTIE, _GIF = 3, 4
_SIGNATURES = {b"GIF8": "image/gif", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}
_SIGNATURES |= {b"OggS": "audio/ogg", b"ID3": "audio/mpeg", b"\xff": "audio/mpeg"}


class ImageSource(NamedTuple):
    paths: tuple[str, ...]
    """To be tried in turn."""
    is_on_media_host: bool = False


def guild_image(guild_id: str, setting: str, image_hash: str) -> ImageSource:
    path = f"{_FOLDERS[setting]}/{guild_id}/{image_hash}"
    return _in_best_format(path, is_animated=image_hash.startswith("a_"))


def role_icon(role_id: str, image_hash: str) -> ImageSource:
    return _in_best_format(f"role-icons/{role_id}/{image_hash}", is_animated=False)


def avatar(owner_id: str, image_hash: str) -> ImageSource:
    return _in_best_format(f"avatars/{owner_id}/{image_hash}", is_animated=False)


def event_cover(event_id: str, image_hash: str) -> ImageSource:
    return _in_best_format(f"guild-events/{event_id}/{image_hash}", is_animated=False)


def sound_file(sound_id: str) -> ImageSource:
    """A sound is stored and uploaded just as an image is."""
    return ImageSource((f"soundboard-sounds/{sound_id}",))


def emoji_image(emoji: Emoji) -> ImageSource:
    return _in_best_format(f"emojis/{emoji.id}", is_animated=emoji.animated)


def sticker_image(sticker: Sticker) -> ImageSource:
    extension = {_LOTTIE: "json", _GIF: "gif"}.get(sticker.format_type, "png")
    return ImageSource((f"stickers/{sticker.id}.{extension}",), sticker.format_type == _GIF)


def at_full_size(path: str) -> ImageSource:
    """An animation that was uploaded as WebP or AVIF is refused as a GIF, so WebP comes next."""
    stem = path.rpartition(".")[0]
    return ImageSource((f"{path}?{_FULL_SIZE}", f"{stem}.webp?animated=true&{_FULL_SIZE}"))


def _in_best_format(path: str, *, is_animated: bool) -> ImageSource:
    return at_full_size(f"{path}.{'gif' if is_animated else 'png'}")


def media_type(image: bytes) -> str:
    if image.lstrip().startswith(b"{"):
        return "application/json"
    if image[4:11] == b"ftypavi":
        return "image/avif"
    known = (kind for start, kind in _SIGNATURES.items() if image.startswith(start))
    return next(known, "image/png")


def data_uri(image: bytes) -> str:
    return f"data:{media_type(image)};base64,{base64.b64encode(image).decode()}"
