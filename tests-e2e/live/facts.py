"""What Umbra assumes of Discord beyond its documentation, each as a check that one bot can run.

`@fact` names the sandbox switch, if there is one, and the value that makes the assumption false.
"""

import pytest

from live.probe import NOBODY
from live.registry import Checks
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import Permission
from umbra_testkit.samples import ONE_PIXEL

fact = Checks()


@fact()
async def a_guild_that_comes_with_a_new_connection_says_it_is_available(probe):
    [guild] = await probe.seen("GUILD_CREATE", lambda guild: guild["id"] == probe.id)
    assert guild["unavailable"] is False
    assert guild["joined_at"] == (await probe.me())["joined_at"]


@fact(overwrite_audit_target="overwrite")
async def an_overwrite_entry_targets_the_channel(probe):
    channel = await probe.make("channels")
    await probe.call(
        "PUT", f"/channels/{channel['id']}/permissions/{probe.id}", {"type": 0, "deny": "64"}
    )
    entries = await probe.entries_since(channel["id"])
    assert channel["id"] in [entry["target_id"] for entry in entries if entry["action_type"] == 13]


@fact()
async def everyone_is_edited_but_never_held_or_deleted(probe):
    everyone = f"{probe.path}/roles/{probe.id}"
    assert probe.id not in (await probe.me())["roles"]
    assert await probe.refusal("PATCH", everyone, {"mentionable": False}) is None
    assert await probe.refusal("DELETE", everyone)


@fact(administrator_skips_hierarchy=True)
async def administrator_does_not_lift_the_hierarchy(probe):
    own = await probe.own_role()
    assert int(own["permissions"]) & Permission.ADMINISTRATOR, "Give the bot Administrator."
    edit = {"hoist": own["hoist"]}
    assert await probe.refusal("PATCH", f"{probe.path}/roles/{own['id']}", edit) == (403, 50013)


@fact(new_role_shifts_others=True)
async def a_new_role_appears_at_position_one_and_moves_no_other(probe):
    made = {(await probe.make("roles"))["id"] for _ in range(2)}
    roles = await probe.call("GET", f"{probe.path}/roles")
    assert [role["position"] for role in roles if role["id"] in made] == [1, 1]


@fact(lower_role_id_ranks_higher=False)
async def between_equal_positions_the_older_role_ranks_higher(probe):
    older, newer = [(await probe.make("roles"))["id"] for _ in range(2)]
    mover = (await probe.make("roles"))["id"]
    # A move makes Discord number every role by its rank.
    ranked = await probe.call("PATCH", f"{probe.path}/roles", [{"id": mover, "position": 2}])
    positions = {role["id"]: role["position"] for role in ranked}
    assert positions[older] > positions[newer]


@fact()
async def a_managed_role_is_neither_deleted_nor_taken_away(probe):
    own, me = (await probe.own_role())["id"], f"{probe.path}/members/{probe.rest.bot_id}"
    assert await probe.refusal("DELETE", f"{probe.path}/roles/{own}")
    assert await probe.refusal("PATCH", me, {"roles": []})


@fact(role_delete_updates_members=True)
async def deleting_a_role_sends_no_member_update(probe):
    role = (await probe.make("roles"))["id"]
    await probe.call("PUT", f"{probe.path}/members/{probe.rest.bot_id}/roles/{role}")
    await probe.seen("GUILD_MEMBER_UPDATE", lambda member: role in member["roles"])
    before = len(probe.events)
    await probe.call("DELETE", f"{probe.path}/roles/{role}")
    marker = (await probe.make("channels"))["id"]
    await probe.seen("CHANNEL_CREATE", lambda channel: channel["id"] == marker)
    assert "GUILD_MEMBER_UPDATE" not in [name for name, _ in probe.events[before:]]


@fact(normalise_channel_names=False)
async def a_text_channels_name_is_lower_cased_and_hyphenated(probe):
    assert (await probe.make("channels", name="Umbra Probe"))["name"] == "umbra-probe"


@fact(community_needs_moderation=False)
async def community_needs_verification_and_the_content_filter(probe):
    channel = (await probe.make("channels"))["id"]
    lax = {
        "features": ["COMMUNITY"],
        "rules_channel_id": channel,
        "public_updates_channel_id": channel,
        "verification_level": 0,
        "explicit_content_filter": 0,
    }
    refusal = await probe.refusal("PATCH", probe.path, lax)
    if refusal is None:
        await probe.call("PATCH", probe.path, {"features": []})
    assert refusal


@fact(forums_need_community=True)
async def a_forum_needs_no_community(probe):
    try:
        await probe.make("channels", type=15)
    except DiscordRefused as refusal:
        pytest.fail(str(refusal))


@fact(gated_channel_error=50035)
async def a_stage_without_community_is_error_50024(probe):
    stage = {"name": "umbra_probe", "type": 13}
    assert await probe.refusal("POST", f"{probe.path}/channels", stage) == (400, 50024)


@fact(full_category_error=30030)
async def the_51st_channel_of_a_category_is_error_50035(probe):
    category = (await probe.make("channels", type=4))["id"]
    for _ in range(50):
        await probe.make("channels", parent_id=category)
    child = {"name": "umbra_probe", "parent_id": category}
    assert await probe.refusal("POST", f"{probe.path}/channels", child) == (400, 50035)


@fact()
async def error_codes_come_with_their_usual_status(probe):
    assert await probe.refusal("GET", f"/channels/{NOBODY}") == (404, 10003)
    assert await probe.refusal("GET", f"/guilds/{NOBODY}") == (404, 10004)
    assert await probe.refusal("POST", f"{probe.path}/channels", {"name": ""}) == (400, 50035)


@fact(serve_deleted_assets=True)
async def a_deleted_emoji_is_no_longer_served(probe):
    emoji = await probe.make("emojis", image=ONE_PIXEL)
    await probe.call("DELETE", f"{probe.path}/emojis/{emoji['id']}")
    assert await probe.rest.download(f"/emojis/{emoji['id']}.png") is None


@fact(boolean_role_tags=True)
async def an_ordinary_roles_tags_hold_no_boolean(probe):
    roles = await probe.call("GET", f"{probe.path}/roles")
    assert bool not in {type(tag) for role in roles for tag in role.get("tags", {}).values()}


@fact(forum_tag_emoji_zero=True)
async def a_forum_tag_without_an_emoji_has_null(probe):
    forum = await probe.make("channels", type=15, available_tags=[{"name": "tag"}])
    assert forum["available_tags"][0]["emoji_id"] is None


@fact(bot_mfa_field="always_false")
async def the_bots_own_user_shows_its_owners_2fa(probe):
    has_2fa = probe.given("OWNER_HAS_2FA") == "true"
    assert (await probe.call("GET", "/users/@me"))["mfa_enabled"] == has_2fa
