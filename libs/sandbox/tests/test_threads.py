"""Threads and forum posts."""

from umbra_sandbox.discord import permissions as p

TALKER = p.CREATE_PUBLIC_THREADS | p.CREATE_PRIVATE_THREADS | p.SEND_MESSAGES_IN_THREADS
HELLO = {"content": "Hello"}


async def start(scene, by=None, **fields):
    body = {"name": "aside", "type": 11} | fields
    thread = await scene.call("POST", "/channels/{general}/threads", body, by=by)
    return f"/channels/{thread['id']}"


async def test_a_thread_is_announced_and_logged_from_start_to_end(scene, listener):
    path = await start(scene)
    await scene.call("PATCH", path, {"archived": True})
    assert (await scene.call("GET", "G/threads/active"))["threads"] == []
    archived = await scene.call("GET", "/channels/{general}/threads/archived/public")
    assert [thread["name"] for thread in archived["threads"]] == ["aside"]
    assert await scene.refusal("PATCH", path, {"name": "other"}) == (400, 50083)

    await scene.call("POST", f"{path}/messages", HELLO)
    (active,) = (await scene.call("GET", "G/threads/active"))["threads"]
    assert active["message_count"] == 1
    await scene.call("DELETE", path)

    events = [name[7:] for name in await listener.names() if name.startswith("THREAD_")]
    assert events == ["CREATE", "UPDATE", "UPDATE", "DELETE"]
    assert [entry["action_type"] for entry in await scene.audit("limit=3")] == [112, 111, 110]
    assert await scene.refusal("GET", path) == (404, 10003)


async def test_threads_have_permissions_of_their_own(scene):
    talker, plain = await scene.actor_with(TALKER), await scene.sandbox.add_actor(scene.id)
    public, private = await start(scene, talker), await start(scene, talker, type=12)
    for method, path, body, by, code in (
        ("POST", "/channels/{general}/threads", {"name": "no", "type": 11}, plain, 50013),
        ("POST", f"{public}/messages", HELLO, plain, 50013),
        ("PATCH", public, {"archived": True}, plain, 50013),
        ("GET", private, None, plain, 50001),
        ("PATCH", public, {"locked": True}, talker, 50013),
        ("DELETE", public, None, talker, 50013),
    ):
        assert await scene.refusal(method, path, body, by=by) == (403, code)
    await scene.call("POST", f"{private}/messages", HELLO, by=talker)

    keeper = await scene.actor_with(p.MANAGE_THREADS)
    await scene.call("PATCH", public, {"locked": True}, by=keeper)
    assert await scene.refusal("POST", f"{public}/messages", HELLO, by=talker) == (403, 160005)
    await scene.call("DELETE", private, by=keeper)


async def test_a_message_has_one_thread_with_its_id(scene):
    message = await scene.call("POST", "/channels/{general}/messages", HELLO)
    path = f"/channels/{{general}}/messages/{message['id']}/threads"
    assert (await scene.call("POST", path, {"name": "aside"}))["id"] == message["id"]
    assert await scene.refusal("POST", path, {"name": "again"}) == (400, 160004)


async def test_a_post_needs_its_message_and_goes_with_its_forum(scene):
    forum = await scene.call("POST", "G/channels", {"name": "help", "type": 15})
    path = f"/channels/{forum['id']}"
    assert await scene.refusal("POST", f"{path}/threads", {"name": "How?"}) == (400, 50035)
    post = await scene.call("POST", f"{path}/threads", {"name": "How?", "message": HELLO})
    (first,) = await scene.call("GET", f"/channels/{post['id']}/messages")
    assert (first["id"], first["content"]) == (post["id"], "Hello")

    await scene.call("DELETE", path)
    assert await scene.refusal("GET", f"/channels/{post['id']}") == (404, 10003)
    assert await scene.sandbox.messages(channel_id=post["id"]) == []
