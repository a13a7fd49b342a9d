"""Raw events, distorted objects and the odd values that Discord has been seen to send."""

import json

import pytest

from umbra_sandbox.client import SandboxError

ODD = {"novelty": [1], "name": None}


@pytest.mark.parametrize("data", [{"role": {"id": 5}}, None, [1, "two"], "text"])
async def test_an_event_reaches_the_bot_as_it_is(scene, listener, data):
    await scene.sandbox.settings(events_doubled=True)
    await scene.sandbox.send_event(scene.id, 'NEW "THING"', data)
    assert await listener.drain() == [('NEW "THING"', data)]


async def test_an_event_goes_to_its_guilds_shard_alone(scene, connect):
    sockets = [await connect(), await connect()]
    for shard, socket in enumerate(sockets):
        await socket.identify(shard=[shard, 2])
        await socket.drain()
    await scene.sandbox.send_event(scene.id, "NEW", {})
    heard = [await socket.names() for socket in sockets]
    assert (heard.pop((int(scene.id) >> 22) % 2), heard) == (["NEW"], [[]])


@pytest.fixture
async def objects(scene, png, png_uri):
    """By the path of its list, the id of one object of each kind."""
    rule = {"name": "rule", "event_type": 1, "trigger_type": 3, "actions": [{"type": 1}]}
    sticker = {"name": "moon", "tags": "moon"}
    made = {
        "emojis": await scene.call("POST", "G/emojis", {"name": "star", "image": png_uri}),
        "stickers": await scene.call("POST", "G/stickers", sticker, files={"file": ("m", png)}),
        "auto-moderation/rules": await scene.call("POST", "G/auto-moderation/rules", rule),
    }
    ids = {kind: each["id"] for kind, each in made.items()}
    return ids | {"roles": scene.id, "channels": scene.ids["Staff"], "members": scene.owner.id}


def distorted_in(payload):
    return json.dumps(payload).count('"novelty"')


@pytest.mark.parametrize(
    "kind", ["roles", "channels", "members", "emojis", "stickers", "auto-moderation/rules"]
)
async def test_a_distortion_shows_on_that_object_alone(scene, objects, listener, connect, kind):
    path = f"{'' if kind == 'channels' else 'G'}/{kind}/{objects[kind]}"
    sound = await scene.call("GET", path)
    await listener.drain()
    await scene.sandbox.distort(scene.id, objects[kind], ODD)
    assert await scene.call("GET", path) == sound | ODD
    assert distorted_in(await scene.call("GET", f"G/{kind}?limit=9")) == 1

    edits = {"members": {"roles": [scene.ids["Member"]]}, "roles": {"permissions": "0"}}
    await scene.call("PATCH", path, edits.get(kind, {"name": "renamed"}))
    assert distorted_in(await listener.drain()) == 1
    fresh = await connect()
    await fresh.identify()
    assert distorted_in(await fresh.drain()) == (kind != "auto-moderation/rules")
    await fresh.send(8, {"guild_id": scene.id, "query": "", "limit": 0})
    assert distorted_in(await fresh.drain()) == (kind == "members")

    await scene.sandbox.distort(scene.id, objects[kind], None)
    assert distorted_in(await scene.call("GET", path)) == 0


async def test_a_member_is_distorted_in_one_guild_and_beside_a_message(scene, listener):
    other = await scene.sandbox.create_guild(owner=scene.owner)
    await scene.sandbox.distort(scene.id, scene.owner.id, ODD)
    assert distorted_in(await scene.call("GET", f"/guilds/{other.id}/members")) == 0
    await scene.call("POST", "/channels/{general}/messages", {"content": "Hi"})
    assert dict(await listener.drain())["MESSAGE_CREATE"]["member"]["novelty"] == [1]
    with pytest.raises(SandboxError, match="no object 1"):
        await scene.sandbox.distort(scene.id, "1", ODD)


async def test_role_tags_can_hold_a_boolean(scene):
    assert "tags" not in await scene.call("GET", "G/roles/{Member}")
    await scene.sandbox.settings(boolean_role_tags=True)
    tags = {role["name"]: role["tags"] for role in (await scene.call("GET", "G"))["roles"]}
    assert tags["Member"] == {"is_guild_product_role": False}
    assert tags["Umbra"] == {"is_guild_product_role": False, "bot_id": scene.ids["umbra"]}


@pytest.mark.parametrize(("switch", "emoji_id"), [(False, None), (True, 0)])
async def test_a_forum_tag_can_have_emoji_zero(scene, switch, emoji_id):
    await scene.sandbox.settings(forum_tag_emoji_zero=switch)
    forum = {"name": "forum", "type": 15, "available_tags": [{"name": "tag"}]}
    [tag] = (await scene.call("POST", "G/channels", forum))["available_tags"]
    assert tag["emoji_id"] == emoji_id
