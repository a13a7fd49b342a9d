import pytest

from umbra_sandbox.client import UMBRA
from umbra_sandbox.discord.permissions import (
    ADMINISTRATOR,
    BAN_MEMBERS,
    MANAGE_ROLES,
    VIEW_CHANNEL,
)


async def test_a_new_role_copies_everyone_and_ties_at_the_bottom(scene):
    role = await scene.call("POST", "G/roles", {"name": "New"})
    everyone = await scene.call("GET", "G/roles/{everyone}")
    assert (role["position"], role["permissions"]) == (1, everyone["permissions"])
    assert await scene.role_names() == ["Umbra", "Admin", "Moderator", "Member", "New", "@everyone"]


async def test_a_reorder_ends_ties_and_leaves_no_audit_entry(scene):
    role = await scene.call("POST", "G/roles", {"name": "New"})
    before = await scene.audit()
    roles = await scene.call("PATCH", "G/roles", [{"id": role["id"], "position": 4}], by=UMBRA)
    assert sorted(each["position"] for each in roles) == list(range(6))
    assert await scene.role_names() == ["Umbra", "New", "Admin", "Moderator", "Member", "@everyone"]
    assert await scene.audit() == before


async def test_administrator_does_not_lift_the_hierarchy(scene):
    actor = await scene.actor_with(ADMINISTRATOR)
    above_self = [{"id": scene.ids["Member"], "position": 4}]
    for attempt in (
        ("PATCH", "G/roles/{Moderator}", {"name": "x"}),
        ("DELETE", "G/roles/{Moderator}"),
        ("PUT", f"G/members/{actor.id}/roles/{{Moderator}}"),
        ("PATCH", "G/roles", above_self),
        ("PATCH", "G/roles", [{"id": scene.ids["Moderator"], "position": 1}]),
        ("DELETE", "G/members/{umbra}"),
        ("PUT", f"G/bans/{scene.owner.id}"),
    ):
        assert await scene.refusal(*attempt, by=actor) == (403, 50013), attempt
    await scene.call("DELETE", "G/roles/{Member}", by=actor)
    await scene.sandbox.settings(administrator_skips_hierarchy=True)
    await scene.call("DELETE", "G/roles/{Moderator}", by=actor)


async def test_only_held_permissions_can_be_granted(scene):
    actor = await scene.actor_with(MANAGE_ROLES)
    ban = {"permissions": str(BAN_MEMBERS)}
    assert await scene.refusal("POST", "G/roles", ban, by=actor) == (403, 50013)
    assert await scene.refusal("PATCH", "G/roles/{Member}", ban, by=actor) == (403, 50013)
    await scene.call("PATCH", "G/roles/{Member}", {"permissions": VIEW_CHANNEL}, by=actor)


async def test_a_managed_role_can_only_be_edited_and_leaves_with_its_bot(scene):
    bot = await scene.sandbox.add_bot(scene.id)
    role, member = f"G/roles/{bot.role_id}", f"G/members/{bot.id}"
    assert await scene.refusal("DELETE", role) == (400, 50028)
    assert await scene.refusal("PATCH", member, {"roles": []}) == (403, 50013)
    assert await scene.refusal("PUT", f"G/members/{{umbra}}/roles/{bot.role_id}") == (403, 50013)
    assert (await scene.call("PATCH", role, {"permissions": "0"}))["permissions"] == "0"
    await scene.call("DELETE", member)
    assert await scene.refusal("GET", role) == (404, 10011)


async def test_deleting_a_role_cascades_without_further_events(scene, listener):
    holder = await scene.sandbox.add_actor(scene.id, [scene.ids["Moderator"]])
    await listener.drain()
    await scene.call("DELETE", "G/roles/{Moderator}")
    assert await listener.names() == ["GUILD_ROLE_DELETE", "GUILD_AUDIT_LOG_ENTRY_CREATE"]
    assert (await scene.call("GET", f"G/members/{holder.id}"))["roles"] == []
    staff = await scene.call("GET", "/channels/{staff-chat}")
    assert [each["id"] for each in staff["permission_overwrites"]] == [scene.id]


async def test_the_role_cap(scene):
    for _ in range(245):
        await scene.call("POST", "G/roles", {})
    assert await scene.refusal("POST", "G/roles", {}) == (400, 30005)


@pytest.mark.parametrize("look", [{"unicode_emoji": "⭐"}, {"colors": {"secondary_color": 5}}])
async def test_icons_and_gradients_need_boosts(scene, look):
    assert await scene.refusal("POST", "G/roles", look) == (400, 50101)
    await scene.sandbox.set_boosts(scene.id, 2)
    await scene.call("POST", "G/roles", look)


async def test_a_guild_that_requires_2fa_refuses_a_bot_whose_owner_lacks_it(scene):
    await scene.sandbox.require_mfa(scene.id)
    await scene.sandbox.set_mfa(UMBRA.id, False)
    assert await scene.refusal("POST", "G/roles", {}, by=UMBRA) == (403, 60003)
