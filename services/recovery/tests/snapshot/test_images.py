"""Images come back as they were, whatever form Discord serves them in."""

import base64
import io

import pytest
from PIL import Image

from umbra_contracts.api import snapshots
from umbra_testkit.waiting import eventually


def picture(file_format, side, frames=1):
    images = [Image.new("RGB", (side, side), (60 * n, side % 255, 9)) for n in range(frames)]
    animation = (
        {"save_all": True, "append_images": images[1:], "duration": 100} if frames > 1 else {}
    )
    images[0].save(content := io.BytesIO(), file_format, lossless=True, **animation)
    return content.getvalue()


def uri(file_format, side, frames=1):
    encoded = base64.b64encode(picture(file_format, side, frames)).decode()
    return f"data:image/{file_format};base64,{encoded}"


async def take(scene):
    return await scene.umbra.call(
        snapshots.CREATE_SNAPSHOT, snapshots.NewSnapshot(guild_id=scene.id)
    )


@pytest.mark.parametrize("is_lenient", [False, True])
async def test_every_form_comes_back_at_full_size_with_its_frames(scene, is_lenient):
    await scene.sandbox.settings(gif_stickers_on_cdn=is_lenient, webp_animations_as_gif=is_lenient)
    await scene.install(await scene.sandbox.create_guild(premium_tier=3))
    await scene.do("PATCH", "", {"icon": uri("webp", 512, 3), "banner": uri("png", 960)})
    file = {"file": ("s.gif", picture("gif", 320, 2))}
    sticker = await scene.do("POST", "stickers", {"name": "hi", "tags": "wave"}, files=file)
    emojis = [
        await scene.do("POST", "emojis", {"name": f"in_{form}", "image": uri(form, 128, 2)})
        for form in ("gif", "webp")
    ]
    assert (await scene.snapshot()).warnings == []
    await scene.do("PATCH", "", {"icon": None, "banner": None})
    for path in (f"stickers/{sticker['id']}", *(f"emojis/{each['id']}" for each in emojis)):
        await scene.do("DELETE", path)

    await scene.restore()


@pytest.mark.parametrize("fault", ["cloudflare", "cloudflare_html", "error_before"])
async def test_a_snapshot_names_the_image_that_it_could_not_get(scene, fault):
    rule = await scene.sandbox.add_fault(fault, "GET", "/cdn/emojis/*", times=None, user_id=None)
    guild = await scene.sandbox.create_guild()
    await scene.sandbox.api(guild.owner, "PATCH", f"/guilds/{guild.id}", {"icon": scene.image(2)})
    emoji = {"name": "party", "image": scene.image(1)}
    await scene.sandbox.api(guild.owner, "POST", f"/guilds/{guild.id}/emojis", emoji)
    await scene.install(guild)

    (warning,) = (await take(scene)).warnings

    assert (warning.code, warning.item_name) == ("image_not_saved", "party")
    await scene.sandbox.release(rule)
    await scene.mirrored()
    assert (await take(scene)).warnings == []


async def test_a_warning_names_the_icon_and_goes_once_that_is_saved(scene):
    rule = await scene.sandbox.add_fault(
        "error_before", "GET", "/cdn/icons/*/*", times=None, user_id=None
    )
    guild = await scene.sandbox.create_guild()
    await scene.sandbox.api(guild.owner, "PATCH", f"/guilds/{guild.id}", {"icon": scene.image(2)})
    await scene.install(guild)
    ref = snapshots.SnapshotRef(guild_id=scene.id, snapshot_id=(await take(scene)).id)

    (warning,) = (await scene.umbra.call(snapshots.GET_SNAPSHOT, ref)).snapshot.warnings
    assert "the server's icon" in warning.message
    await scene.sandbox.release(rule)
    await scene.mirrored()

    assert (await scene.umbra.call(snapshots.GET_SNAPSHOT, ref)).snapshot.warnings == []
    assert not any(each.warnings for each in await scene.listed())


async def test_a_thumbnail_that_an_earlier_release_stored_is_replaced(scene):
    guild = await scene.sandbox.create_guild()
    body = {"icon": uri("png", 512)}
    icon = (await scene.sandbox.api(guild.owner, "PATCH", f"/guilds/{guild.id}", body))["icon"]
    stored = "INSERT INTO images (guild_id, key, content) VALUES (%s, %s, %s) RETURNING 1"
    await scene.sql(stored, guild.id, icon, picture("png", 128))

    await scene.install(guild)

    whole = picture("png", 512)
    assert await eventually(lambda: scene.sql("SELECT 1 FROM images WHERE content = %s", whole))


async def test_extra_slots_that_discord_has_granted_are_used(scene):
    await scene.install(await scene.sandbox.create_guild(features=["MORE_EMOJI"]))
    bodies = [{"name": f"e{n}", "image": scene.image(n)} for n in range(52)]
    *_, last = [await scene.do("POST", "emojis", body) for body in bodies]
    await scene.snapshot()
    await scene.do("DELETE", f"emojis/{last['id']}")

    await scene.restore()
