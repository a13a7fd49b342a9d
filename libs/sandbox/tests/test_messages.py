import pytest

from umbra_sandbox.client import UMBRA, SandboxError

GENERAL = "/channels/{general}/messages"


def row(*components):
    return {"type": 1, "components": list(components)}


def button(custom_id):
    return {"type": 2, "style": 1, "label": "Go", "custom_id": custom_id}


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ({"content": " "}, 50006),
        ({"content": "x" * 2001}, 50035),
        ({"embeds": [{"description": "x" * 3001}] * 2}, 50035),
        ({"embeds": [{"fields": [{"name": "a", "value": "x" * 1025}]}]}, 50035),
        ({"components": [row(button("same"), button("same"))]}, 50035),
        ({"components": [row(button("x" * 101))]}, 50035),
        ({"components": [row(*map(button, "abcdef"))]}, 50035),
        ({"components": [row(button(each)) for each in "abcdef"]}, 50035),
        ({"components": [{"type": 10, "content": "needs the V2 flag"}]}, 50035),
        ({"content": "x", "flags": 1 << 15}, 50035),
        ({"embeds": [{"title": "x", "timestamp": "9999-12-31T23:59:59-10:00"}]}, 50035),
        ({"content": "x", "nonce": "n" * 26}, 50035),
        ({"content": "x", "allowed_mentions": {"parse": ["users"], "users": ["1"]}}, 50035),
    ],
)
async def test_message_limits(scene, message, code):
    assert await scene.refusal("POST", GENERAL, message) == (400, code)


async def test_an_enforced_nonce_gives_the_earlier_message_for_a_while(scene):
    message = {"content": "once", "nonce": "n", "enforce_nonce": True}
    first = await scene.call("POST", GENERAL, message)
    assert await scene.call("POST", GENERAL, message) == first
    await scene.sandbox.advance_clock(600)
    await scene.call("POST", GENERAL, message)
    assert len(await scene.sandbox.messages(guild_id=scene.id)) == 2


async def test_everything_pings_unless_mentions_are_limited(scene):
    message = {"content": f"@everyone <@{UMBRA.id}>"}
    loud = await scene.call("POST", GENERAL, message)
    quiet = await scene.call("POST", GENERAL, message | {"allowed_mentions": {"parse": []}})
    pinged = [(each["mention_everyone"], len(each["mentions"])) for each in (loud, quiet)]
    assert pinged == [(True, 1), (False, 0)]


async def test_a_dm_needs_open_dms_and_a_mutual_guild(scene):
    sandbox, owner = scene.sandbox, scene.owner
    channel = await scene.call("POST", "/users/@me/channels", {"recipient_id": owner.id}, by=UMBRA)
    send = ("POST", f"/channels/{channel['id']}/messages", {"content": "Hello"})
    await scene.call(*send, by=UMBRA)
    await sandbox.close_dms(owner.id)
    assert await scene.refusal(*send, by=UMBRA) == (403, 50007)
    await sandbox.kick_umbra(scene.id)
    assert await scene.refusal(*send, by=UMBRA) == (403, 50278)
    assert [each["content"] for each in await sandbox.messages(user_id=owner.id)] == ["Hello"]


async def test_an_attachments_link_is_signed_and_expires(scene):
    message = await scene.call("POST", GENERAL, files={"files[0]": ("notes.txt", b"abc")})
    url = message["attachments"][0]["url"]
    assert await scene.sandbox.download(url) == b"abc"
    with pytest.raises(SandboxError, match="404"):
        await scene.sandbox.download(url.partition("?")[0])
    await scene.sandbox.advance_clock(25 * 3600)
    with pytest.raises(SandboxError, match="404"):
        await scene.sandbox.download(url)


async def test_emoji_have_slots_and_their_images_go_with_them(scene, png, png_uri):
    await scene.sandbox.settings(emoji_slots=[1, 2, 3, 4])
    upload = ("POST", "G/emojis", {"name": "star", "image": png_uri})
    emoji = await scene.call(*upload)
    assert await scene.refusal(*upload) == (400, 30008)
    await scene.sandbox.set_boosts(scene.id, 1)
    await scene.call(*upload)
    await scene.sandbox.set_boosts(scene.id, 0)
    assert [each["available"] for each in await scene.call("GET", "G/emojis")] == [True, False]
    assert await scene.sandbox.download(f"/emojis/{emoji['id']}.png") == png
    await scene.call("DELETE", f"G/emojis/{emoji['id']}")
    with pytest.raises(SandboxError, match="404"):
        await scene.sandbox.download(f"/emojis/{emoji['id']}.png")


async def test_an_edit_pings_as_its_message_would(scene):
    edit = {"content": f"@everyone <@&{scene.ids['Admin']}>"}
    message = await scene.call("POST", GENERAL, {"content": "quiet"})
    edited = await scene.call("PATCH", f"{GENERAL}/{message['id']}", edit)
    assert (edited["mention_everyone"], edited["mention_roles"]) == (True, [scene.ids["Admin"]])
    hook = await scene.call("POST", "/channels/{general}/webhooks", {"name": "Hook"})
    hooked = await scene.call("POST", f"/webhooks/{hook['id']}/{hook['token']}?wait=true", edit)
    assert (hooked["mention_everyone"], hooked["mention_roles"]) == (False, [])


async def test_a_webhook_cannot_be_made_in_a_category_or_moved_to_one(scene):
    hook = await scene.call("POST", "/channels/{general}/webhooks", {"name": "Hook"})
    move = {"channel_id": scene.ids["Staff"]}
    assert await scene.refusal("POST", "/channels/{Staff}/webhooks", {"name": "A"}) == (400, 50024)
    assert await scene.refusal("PATCH", f"/webhooks/{hook['id']}", move) == (400, 50024)
