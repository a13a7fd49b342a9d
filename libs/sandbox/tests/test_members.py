import time
from datetime import UTC, datetime, timedelta

import pytest

from umbra_sandbox.client import UMBRA, SandboxError
from umbra_sandbox.discord.world import created_at


async def test_members_page_by_id_and_default_to_one(scene):
    ids = await scene.sandbox.add_members(scene.id, 5)
    assert len(await scene.call("GET", "G/members")) == 1
    page = await scene.call("GET", f"G/members?limit=2&after={ids[1]}")
    assert [member["user"]["id"] for member in page] == ids[2:4]
    await scene.sandbox.settings(privileged_intents=False)
    assert await scene.refusal("GET", "G/members", by=UMBRA) == (403, 50001)


async def test_a_timeout_silences_but_not_an_administrator(scene):
    timeout = {"communication_disabled_until": (datetime.now(UTC) + timedelta(1)).isoformat()}
    admin = await scene.sandbox.add_actor(scene.id, [scene.ids["Admin"]])
    assert await scene.refusal("PATCH", f"G/members/{admin.id}", timeout) == (403, 50013)
    member = await scene.sandbox.add_actor(scene.id)
    await scene.call("PATCH", f"G/members/{member.id}", timeout)
    post = ("POST", "/channels/{general}/messages", {"content": "hi"})
    assert await scene.refusal(*post, by=member) == (403, 50013)


async def test_a_ban_removes_the_member_and_keeps_the_reason(scene, listener):
    one, two = await scene.sandbox.add_members(scene.id, 2)
    await listener.drain()
    await scene.call("PUT", f"G/bans/{one}", reason="도배 100%")
    assert (await listener.names())[:2] == ["GUILD_BAN_ADD", "GUILD_MEMBER_REMOVE"]
    assert (await scene.call("GET", f"G/bans/{one}"))["reason"] == "도배 100%"
    result = await scene.call("POST", "G/bulk-ban", {"user_ids": [one, two]})
    assert result == {"banned_users": [two], "failed_users": [one]}
    assert await scene.refusal("POST", "G/bulk-ban", {"user_ids": [one]}) == (400, 500000)


async def test_a_prune_is_one_entry_that_counts_its_members(scene):
    await scene.sandbox.add_members(scene.id, 3)
    await scene.sandbox.add_members(scene.id, 2, [scene.ids["Member"]])
    assert await scene.call("POST", "G/prune", {}) == {"pruned": 3}
    entry = (await scene.audit())[0]
    assert (entry["action_type"], entry["options"]["members_removed"]) == (21, "3")


async def test_the_audit_log_names_changes_and_pages_both_ways(scene):
    started = time.time()
    member = await scene.sandbox.add_actor(scene.id, [scene.ids["Member"]])
    await scene.call("PATCH", f"G/members/{member.id}", {"roles": [scene.ids["Admin"]]})
    await scene.call("PATCH", "G/roles/{Member}", {"name": "Renamed"})
    renamed, regraded, *_ = newest_first = await scene.audit()
    assert renamed["changes"] == [{"key": "name", "old_value": "Member", "new_value": "Renamed"}]
    assert regraded["changes"] == [
        {"key": "$add", "new_value": [{"id": scene.ids["Admin"], "name": "Admin"}]},
        {"key": "$remove", "new_value": [{"id": scene.ids["Member"], "name": "Member"}]},
    ]
    assert started - 0.001 <= created_at(renamed["id"]) <= time.time()
    assert await scene.audit("after=0") == newest_first[::-1]
    assert await scene.audit(f"before={renamed['id']}&limit=1") == [regraded]
    assert await scene.audit("action_type=25") == [regraded]


async def test_a_kick_and_a_deleted_guild_look_the_same_on_the_gateway(scene, listener):
    await scene.sandbox.kick_umbra(scene.id)
    assert await listener.drain() == [("GUILD_DELETE", {"id": scene.id})]
    assert await scene.refusal("GET", "G", by=UMBRA) == (403, 50001)
    await scene.sandbox.install(scene.id)
    name, joined = (await listener.drain())[0]
    assert (name, "unavailable" in joined) == ("GUILD_CREATE", False)
    await scene.sandbox.delete_guild(scene.id)
    assert await listener.drain() == [("GUILD_DELETE", {"id": scene.id})]
    assert await scene.refusal("GET", "G", by=UMBRA) == (404, 10004)


async def test_an_outage_is_marked_unavailable(scene, listener):
    await scene.sandbox.set_outage(scene.id, True)
    assert await listener.drain() == [("GUILD_DELETE", {"id": scene.id, "unavailable": True})]
    assert await scene.refusal("GET", "G") == (503, 0)
    await scene.sandbox.set_outage(scene.id, False)
    [(name, back)] = await listener.drain()
    assert (name, back["unavailable"]) == ("GUILD_CREATE", False)


async def test_ownership_moves_and_the_former_owner_can_leave_and_return(scene):
    heir = await scene.sandbox.add_actor(scene.id)
    await scene.sandbox.transfer_ownership(scene.id, heir.id)
    await scene.sandbox.leave(scene.id, scene.owner.id)
    assert await scene.refusal("GET", "G") == (403, 50001)
    await scene.sandbox.add_actor(scene.id, user=scene.owner)
    assert (await scene.call("GET", "G"))["owner_id"] == heir.id
    assert await scene.refusal("PATCH", "G", {"name": "Mine"}) == (403, 50013)


async def test_an_odd_timeout_leaves_the_member_readable(scene):
    path = f"G/members/{(await scene.sandbox.add_actor(scene.id)).id}"
    field, epoch = "communication_disabled_until", "1970-01-01T00:00:00.000000+00:00"
    assert await scene.refusal("PATCH", path, {field: "0001-01-01T00:00+09:00"}) == (400, 50035)
    assert (await scene.call("GET", path))[field] is None
    assert (await scene.call("PATCH", path, {field: epoch}))[field] == epoch


async def test_a_bot_cannot_own_a_guild(scene):
    with pytest.raises(SandboxError, match="a bot cannot own"):
        await scene.sandbox.transfer_ownership(scene.id, UMBRA.id)
    with pytest.raises(SandboxError, match="a bot cannot own"):
        await scene.sandbox.create_guild(owner=UMBRA)
