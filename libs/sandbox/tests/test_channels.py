import contextlib

import pytest

from umbra_sandbox.client import UMBRA, SandboxError
from umbra_sandbox.discord.permissions import (
    BAN_MEMBERS,
    MANAGE_CHANNELS,
    MANAGE_ROLES,
    SEND_MESSAGES,
    VIEW_CHANNEL,
)


async def test_form_errors_mirror_the_request(scene):
    body = {"name": "", "permission_overwrites": [{"id": scene.id}, {"id": "nonsense"}]}
    with pytest.raises(SandboxError) as refused:
        await scene.call("POST", "G/channels", body)
    errors = refused.value.body["errors"]
    assert errors["name"]["_errors"][0]["code"] == "BASE_TYPE_BAD_LENGTH"
    assert errors["permission_overwrites"]["1"]["id"]["_errors"][0]["code"] == "NUMBER_TYPE_COERCE"


async def test_only_text_names_are_normalised(scene):
    made = [await scene.call("POST", "G/channels", {"name": "My Room", "type": t}) for t in (0, 2)]
    assert [channel["name"] for channel in made] == ["my-room", "My Room"]


async def test_deleting_clears_what_pointed_at_the_channel(scene, listener):
    await scene.call("DELETE", "/channels/{Staff}")
    assert (await listener.names())[:2] == ["CHANNEL_DELETE", "CHANNEL_UPDATE"]
    assert (await scene.call("GET", "/channels/{staff-chat}"))["parent_id"] is None
    await scene.call("DELETE", "/channels/{general}")
    assert (await scene.call("GET", "G"))["system_channel_id"] is None
    assert await scene.refusal("GET", "/channels/{general}") == (404, 10003)


async def test_a_category_carries_its_synced_children_along(scene):
    await scene.call("PUT", "/channels/{random}/permissions/{Admin}", {"type": 0, "allow": 1024})
    await scene.call("PUT", "/channels/{Community}/permissions/{Member}", {"type": 0, "deny": 2048})
    for name, target in (("general", "Member"), ("random", "Admin")):
        channel = await scene.call("GET", f"/channels/{{{name}}}")
        assert [each["id"] for each in channel["permission_overwrites"]] == [scene.ids[target]]


async def test_one_request_may_change_one_parent(scene):
    moves = [{"id": scene.ids[n], "parent_id": scene.ids["Staff"]} for n in ("general", "random")]
    assert await scene.refusal("PATCH", "G/channels", moves) == (400, 40009)
    await scene.call("PATCH", "G/channels", [moves[0] | {"lock_permissions": True}])
    assert len((await scene.call("GET", "/channels/{general}"))["permission_overwrites"]) == 2


async def test_count_limits(scene):
    child = {"name": "child", "parent_id": scene.ids["Staff"]}
    for _ in range(49):
        await scene.call("POST", "G/channels", child)
    assert await scene.refusal("POST", "G/channels", child) == (400, 50035)
    many = [{"id": each, "type": 1} for each in await scene.sandbox.add_members(scene.id, 101)]
    edit = {"permission_overwrites": many}
    assert await scene.refusal("PATCH", "/channels/{general}", edit) == (400, 50035)
    full = await scene.sandbox.create_guild({"channels": [{"name": "c"}] * 500})
    path = f"/guilds/{full.id}/channels"
    assert await scene.refusal("POST", path, {"name": "c"}, by=full.owner) == (400, 30013)


async def test_community_opens_types_and_guards_its_channels(scene):
    for kind in (5, 13):
        assert await scene.refusal("POST", "G/channels", {"name": "a", "type": kind}) == (
            400,
            50024,
        )
    wish = {"features": ["COMMUNITY"]}
    assert await scene.refusal("PATCH", "G", wish) == (403, 40006)
    wish |= dict.fromkeys(("rules_channel_id", "public_updates_channel_id"), scene.ids["general"])
    assert await scene.refusal("PATCH", "G", wish) == (400, 50035)
    await scene.call("PATCH", "G", wish | {"verification_level": 1, "explicit_content_filter": 2})
    await scene.call("POST", "G/channels", {"name": "a", "type": 13})
    assert (await scene.call("PATCH", "/channels/{random}", {"type": 5}))["type"] == 5
    assert await scene.refusal("DELETE", "/channels/{general}") == (400, 50074)


async def test_bitrate_follows_the_boost_tier(scene):
    assert await scene.refusal("PATCH", "/channels/{Lounge}", {"bitrate": 128_000}) == (400, 50035)
    await scene.sandbox.set_boosts(scene.id, 1)
    await scene.call("PATCH", "/channels/{Lounge}", {"bitrate": 128_000})


@pytest.mark.parametrize("bit", [BAN_MEMBERS, MANAGE_ROLES])
async def test_overwrites_are_limited_to_what_the_caller_may_hand_out(scene, bit):
    actor = await scene.actor_with(MANAGE_CHANNELS | MANAGE_ROLES)

    def channel(allow):
        return {"name": "a", "permission_overwrites": [{"id": scene.id, "allow": allow}]}

    assert await scene.refusal("POST", "G/channels", channel(bit), by=actor) == (403, 50013)
    await scene.call("POST", "G/channels", channel(SEND_MESSAGES), by=actor)


async def test_hidden_channels_are_omitted_over_rest_and_obfuscated_on_the_gateway(scene, listener):
    await scene.call("PATCH", "G/roles/{Umbra}", {"permissions": "0"})
    updates = [data for name, data in await listener.drain() if name == "CHANNEL_UPDATE"]
    assert {(each["id"], each["name"], each["flags"]) for each in updates} == {
        (scene.ids[name], "___hidden___", 1 << 17) for name in ("Staff", "staff-chat")
    }
    listed = await scene.call("GET", "G/channels", by=UMBRA)
    assert {each["name"] for each in listed} == {"Community", "general", "random", "Lounge"}
    assert await scene.refusal("GET", "/channels/{staff-chat}", by=UMBRA) == (403, 50001)

    access = {"type": 1, "allow": VIEW_CHANNEL}
    await scene.call("PUT", "/channels/{staff-chat}/permissions/{umbra}", access)
    assert [data["name"] for _, data in await listener.drain()] == ["staff-chat", "Staff"]


async def test_the_widget_and_onboarding_forget_a_deleted_channel(scene):
    kept, doomed = scene.ids["general"], scene.ids["random"]
    await scene.call("PATCH", "G/widget", {"channel_id": doomed})
    await scene.call("PUT", "G/onboarding", {"default_channel_ids": [kept, doomed]})
    await scene.call("DELETE", "/channels/{random}")
    assert (await scene.call("GET", "G/widget"))["channel_id"] is None
    assert (await scene.call("PUT", "G/onboarding", {"mode": 1}))["default_channel_ids"] == [kept]


async def test_writing_a_forum_back_unchanged_announces_nothing(scene, listener):
    forum = await scene.call("POST", "G/channels", {"name": "forum", "type": 15})
    await listener.drain()
    await scene.call("PATCH", f"/channels/{forum['id']}", forum)
    assert await listener.drain() == []


@pytest.mark.parametrize(
    ("reading", "left"), [("either", set()), ("guild", {"random"}), ("channel", {"general"})]
)
async def test_where_deleting_a_channel_looks_for_its_permission(scene, reading, left):
    await scene.sandbox.settings(channel_delete_permission=reading)
    denied, allowed = await scene.actor_with(16), await scene.actor_with(0)
    for name, actor, side in (("general", denied, "deny"), ("random", allowed, "allow")):
        path = f"/channels/{scene.ids[name]}"
        await scene.call("PUT", f"{path}/permissions/{actor.id}", {"type": 1, side: "16"})
        with contextlib.suppress(SandboxError):
            await scene.call("DELETE", path, by=actor)
    names = {channel["name"] for channel in await scene.call("GET", "G/channels")}
    assert names & {"general", "random"} == left


async def test_a_categorys_overwrite_allows_creating_inside_it_alone(scene):
    actor = await scene.actor_with(0)
    allow = {"type": 1, "allow": "16"}
    await scene.call("PUT", f"/channels/{{Community}}/permissions/{actor.id}", allow)
    inside = {"name": "new", "parent_id": scene.ids["Community"]}
    await scene.call("POST", "G/channels", inside, by=actor)
    assert await scene.refusal("POST", "G/channels", {"name": "new"}, by=actor) == (403, 50013)
    await scene.sandbox.settings(category_overwrite_allows_create=False)
    assert await scene.refusal("POST", "G/channels", inside, by=actor) == (403, 50013)
