"""What the CDN refuses or shrinks."""

import base64
import io

import aiohttp
from PIL import Image

from live.registry import Checks

fact = Checks()


def picture(kind, side, colours=("red", "blue")):
    """With a frame for each colour."""
    first, *rest = (Image.new("RGB", (side, side), colour) for colour in colours)
    encoded = io.BytesIO()
    first.save(encoded, kind, save_all=bool(rest), append_images=rest, duration=200)
    return encoded.getvalue()


def uri(kind, data):
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


async def opened(probe, path, **host):
    status, data = await probe.image(path, **host)
    assert status == 200
    return Image.open(io.BytesIO(data))


@fact(gif_stickers_on_cdn=True)
async def a_gif_sticker_is_on_the_media_host_alone(probe):
    def form():
        fields = aiohttp.FormData({"name": "umbra_probe", "description": "", "tags": "moon"})
        fields.add_field("file", picture("gif", 320), filename="a.gif", content_type="image/gif")
        return fields

    sticker = await probe.call("POST", f"{probe.path}/stickers", form=form)
    probe.afterwards("DELETE", f"{probe.path}/stickers/{sticker['id']}")
    path = f"/stickers/{sticker['id']}.gif"
    assert (await opened(probe, path, media=True)).is_animated
    assert (await probe.image(path))[0] != 200


@fact(webp_animations_as_gif=True)
async def a_webp_animation_is_served_as_webp_but_not_as_gif(probe):
    emoji = await probe.make("emojis", image=uri("webp", picture("webp", 128)))
    assert (await opened(probe, f"/emojis/{emoji['id']}.webp?animated=true")).is_animated
    assert (await probe.image(f"/emojis/{emoji['id']}.gif"))[0] == 415


@fact(thumbnail_pixels=None)
async def an_icon_is_whole_only_with_a_size(probe):
    icon = uri("png", picture("png", 1024, ["red"]))
    probe.afterwards("PATCH", probe.path, {"icon": None})
    guild = await probe.call("PATCH", probe.path, {"icon": icon})
    path = f"/icons/{probe.id}/{guild['icon']}.png"
    assert (await opened(probe, f"{path}?size=4096")).width == 1024
    assert (await opened(probe, path)).width < 1024
