"""A guild's past, and the ways in and out that leave a mark on a member."""

import pytest

from umbra_sandbox.client import SandboxError
from umbra_sandbox.discord import permissions as p
from umbra_sandbox.discord.world import created_at, days_ago, timestamp


async def test_old_channels_and_threads_are_in_the_log_at_their_own_time(scene):
    sandbox, bot = scene.sandbox, await scene.sandbox.add_bot(scene.id)
    ticket = await sandbox.add_channel(scene.id, "ticket", age_days=3, by=bot)
    (thread,) = await sandbox.add_threads(scene.id, ticket, 1, age_days=2)
    await sandbox.add_channel(scene.id, "forgotten", age_days=50)

    oldest = await scene.audit("after=0&limit=2")
    assert [(e["action_type"], e["user_id"], e["target_id"]) for e in oldest] == [
        (10, bot.id, ticket),
        (110, scene.owner.id, thread),
    ]
    for snowflake in (ticket, oldest[0]["id"]):
        assert created_at(snowflake) == pytest.approx(days_ago(3), abs=600)


async def test_a_bulk_delete_takes_only_messages_of_the_last_two_weeks(scene):
    sandbox, general = scene.sandbox, scene.ids["general"]
    recent = await sandbox.add_messages(scene.id, general, 100, age_days=13)
    old = await sandbox.add_messages(scene.id, general, 2, age_days=15)
    path = "/channels/{general}/messages"
    assert (await scene.call("GET", f"{path}?limit=1"))[0]["id"] == recent[-1]
    assert await scene.refusal("POST", f"{path}/bulk-delete", {"messages": old}) == (400, 50034)
    await scene.call("POST", f"{path}/bulk-delete", {"messages": recent})
    assert [message["id"] for message in await sandbox.messages(channel_id=general)] == old


async def test_an_invite_gives_the_roles_that_its_maker_could(scene):
    path, terms = "/channels/{general}/invites", {"role_ids": [scene.ids["Admin"]], "max_uses": 1}
    junior = await scene.actor_with(p.MANAGE_ROLES)
    assert await scene.refusal("POST", path, terms, by=junior) == (403, 50013)
    await scene.call("POST", path, terms)
    (invite,) = await scene.call("GET", "G/invites")
    assert (invite["inviter"]["id"], invite["roles"][0]["name"]) == (scene.owner.id, "Admin")

    guest = await scene.sandbox.use_invite(invite["code"])
    assert (await scene.call("GET", f"G/members/{guest.id}"))["roles"] == [scene.ids["Admin"]]
    with pytest.raises(SandboxError, match="there is no invite"):
        await scene.sandbox.use_invite(invite["code"])


async def test_a_timeout_is_logged_and_kept_on_the_member(scene):
    (member,) = await scene.sandbox.add_members(scene.id, 1)
    key, until = "communication_disabled_until", timestamp(int(days_ago(-27)))
    await scene.call("PATCH", f"G/members/{member}", {key: until})
    assert (await scene.call("GET", f"G/members/{member}"))[key] == until
    (entry,) = await scene.audit("action_type=24")
    assert entry["changes"] == [{"key": key, "new_value": until}]
