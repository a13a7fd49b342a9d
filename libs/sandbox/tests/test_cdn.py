import base64
import io
import random

import pytest
from PIL import Image

from umbra_sandbox.compare import differences, read_guild


def picture(kind, size=(32, 32), frames=1):
    chance = random.Random(0)
    first, *rest = (
        Image.frombytes("RGB", size, chance.randbytes(size[0] * size[1] * 3)) for _ in range(frames)
    )
    encoded = io.BytesIO()
    first.save(encoded, kind, **({"save_all": True, "append_images": rest} if rest else {}))
    return encoded.getvalue()


def uri(data):
    return f"data:image/png;base64,{base64.b64encode(data).decode()}"


def described(data):
    image = Image.open(io.BytesIO(data))
    return image.format, image.size, getattr(image, "n_frames", 1)


@pytest.fixture
def get(http):
    async def get(path):
        """The bytes, or the status of a refusal."""
        response = await http.get(path)
        return await response.read() if response.ok else response.status

    return get


async def upload_sticker(scene, data):
    fields = {"name": "moon", "tags": "moon"}
    return await scene.call("POST", "G/stickers", fields, files={"file": ("moon", data)})


async def test_a_gif_sticker_is_on_the_media_host_alone(scene, get):
    gif, apng = picture("gif", frames=2), picture("png", frames=2)
    moving, other = [(await upload_sticker(scene, data))["id"] for data in (gif, apng)]
    assert await get(f"/media/stickers/{moving}.gif") == gif
    assert [await get(f"/cdn/stickers/{moving}.{end}") for end in ("gif", "png")] == [404, 404]
    assert await get(f"/cdn/stickers/{other}.png") == apng
    await scene.sandbox.settings(gif_stickers_on_cdn=True)
    assert await get(f"/cdn/stickers/{moving}.gif") == gif


@pytest.mark.parametrize("kind", ["gif", "webp", "avif"])
async def test_only_a_gif_is_served_as_a_gif_but_all_as_webp(scene, get, kind):
    data = picture(kind, frames=3)
    emoji = await scene.call("POST", "G/emojis", {"name": "spin", "image": uri(data)})
    path = f"/cdn/emojis/{emoji['id']}"
    assert emoji["animated"]
    assert await get(f"{path}.gif") == (data if kind == "gif" else 415)
    assert await get(f"{path}.{kind}?animated=true") == data
    assert described(await get(f"{path}.webp?animated=true")) == ("WEBP", (32, 32), 3)
    assert described(await get(f"{path}.webp")) == ("WEBP", (32, 32), 1)
    assert described(await get(f"{path}.png")) == ("PNG", (32, 32), 1)
    await scene.sandbox.settings(webp_animations_as_gif=True)
    assert described(await get(f"{path}.gif")) == ("GIF", (32, 32), 3)


@pytest.mark.parametrize("kind", ["png", "jpeg", "webp", "avif"])
async def test_a_still_image_comes_back_as_it_was_or_as_webp(scene, get, kind):
    data = picture(kind)
    emoji = await scene.call("POST", "G/emojis", {"name": "still", "image": uri(data)})
    path = f"/cdn/emojis/{emoji['id']}"
    assert (emoji["animated"], await get(f"{path}.{kind}")) == (False, data)
    assert described(await get(f"{path}.webp?animated=true")) == ("WEBP", (32, 32), 1)
    assert await get(f"{path}.json") == 415


@pytest.mark.parametrize(
    ("name", "folder"), [("icon", "icons"), ("banner", "banners"), ("splash", "splashes")]
)
async def test_without_a_size_a_guilds_image_is_a_thumbnail(scene, get, name, folder):
    await scene.sandbox.set_boosts(scene.id, 3)
    data = picture("png", (512, 256))
    guild = await scene.call("PATCH", "G", {name: uri(data)})
    path = f"/cdn/{folder}/{scene.id}/{guild[name]}.png"
    assert described(await get(path)) == ("PNG", (128, 64), 1)
    assert described(await get(f"{path}?size=256")) == ("PNG", (256, 128), 1)
    assert [await get(f"{path}?size={size}") for size in (512, 4096)] == [data, data]
    assert {await get(f"{path}?size={size}") for size in (8, 500, 8192, "big", "")} == {400}
    await scene.sandbox.settings(thumbnail_pixels=None)
    assert await get(path) == data


@pytest.mark.parametrize(
    ("kind", "frames", "ending", "same"),
    [
        ("png", 1, "png", False),
        ("png", 1, "png?size=4096", True),
        ("jpeg", 1, "png?size=4096", True),
        ("png", 1, "webp?size=4096&animated=true", True),
        ("gif", 2, "gif", False),
        ("gif", 2, "webp?size=4096", False),
        ("gif", 2, "webp?size=4096&animated=true", True),
    ],
)
async def test_a_copy_differs_if_it_lost_pixels_or_frames(scene, get, kind, frames, ending, same):
    await scene.sandbox.set_boosts(scene.id, 3)
    await upload_sticker(scene, picture("gif", frames=2))
    guild = await scene.call("PATCH", "G", {"icon": uri(picture(kind, (200, 200), frames))})
    before = await read_guild(scene.sandbox, scene.id, scene.owner)
    copy = await get(f"/cdn/icons/{scene.id}/{guild['icon']}.{ending}")
    await scene.call("PATCH", "G", {"icon": uri(copy)})
    found = differences(before, await read_guild(scene.sandbox, scene.id, scene.owner))
    assert [line.partition(":")[0] for line in found] == ([] if same else ["settings > icon"])
