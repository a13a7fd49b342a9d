"""Umbra blames the right people under each reading of what Discord's audit log says."""

import pytest

from umbra_sandbox import compare
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guarded(scene):
    await scene.stage.connect()
    guild = await scene.stage.scene()
    await guild.protect(antinuke_auto_restore=True)
    return guild


def suspects(incident):
    return [suspect.discord_user_id for suspect in incident.suspects]


async def only_the_rogue_is_caught(scene):
    """A real attack ends the scene, and shows that all before it has been judged."""
    await scene.delete_channels(scene.rogue, 3)
    incident = await scene.incident(lambda each: scene.rogue.id in suspects(each))
    assert suspects(incident) == [scene.rogue.id]


@pytest.mark.parametrize("delivery", [{}, {"audit_lost_from_gateway": True}], ids=str)
@pytest.mark.parametrize("named", ["middle", "first", "last", "all"])
async def test_a_bulk_ban_is_its_actors_whichever_entry_names_them(guarded, named, delivery):
    spammer, *crowd = await guarded.sandbox.add_members(guarded.id, 61, age_days=365)
    await guarded.sandbox.settings(bulk_ban_actor=named, **delivery)
    await guarded.do("PUT", f"bans/{spammer}", {}, by=guarded.other, reason="spam")

    await guarded.do("POST", "bulk-ban", {"user_ids": crowd}, by=guarded.rogue)

    incident = await guarded.incident(lambda incident: incident.status == "undone")
    assert (suspects(incident), incident.damage) == ([guarded.rogue.id], {"ban": 60})
    assert [ban["user"]["id"] for ban in await guarded.do("GET", "bans")] == [spammer]


async def test_a_bulk_ban_that_names_nobody_is_still_reported(guarded):
    await guarded.sandbox.settings(bulk_ban_actor="none")

    await guarded.do("POST", "bulk-ban", {"user_ids": guarded.members}, by=guarded.rogue)

    assert suspects(await guarded.incident(lambda each: each.pattern == "mass_ban")) == []


@pytest.mark.parametrize("blames_members", [True, False])
async def test_a_large_prune_makes_no_suspect_of_those_who_were_pruned(guarded, blames_members):
    await guarded.sandbox.settings(large_prune_blames_members=blames_members)
    await guarded.sandbox.add_members(guarded.id, 2100)

    pruned = (await guarded.do("POST", "prune", {"days": 7}, by=guarded.rogue))["pruned"]

    incident = await guarded.incident(lambda each: each.damage == {"kick": pruned})
    assert suspects(incident) == [guarded.rogue.id]


@pytest.mark.parametrize("actor", ["owner", "member", "discord", "none"])
async def test_a_subscriber_sync_is_nobodys_attack(guarded, actor):
    await guarded.sandbox.settings(integration_actor=actor)
    for user_id in guarded.members:
        await guarded.sandbox.sync_subscriber(guarded.id, user_id, [], [guarded.roles["role-0"]])
        await guarded.sandbox.sync_subscriber(guarded.id, user_id, [], [], kick=True)

    await only_the_rogue_is_caught(guarded)


async def test_dropping_ones_own_roles_is_no_attack(guarded):
    member, role_id = guarded.members[0], guarded.roles["role-1"]
    for _ in range(20):
        await guarded.sandbox.change_own_roles(guarded.id, member, [role_id], [])
        await guarded.sandbox.change_own_roles(guarded.id, member, [], [role_id])

    await only_the_rogue_is_caught(guarded)


@pytest.mark.parametrize("is_logged", [True, False])
async def test_a_new_channels_overwrites_are_no_mass_change(guarded, is_logged):
    await guarded.sandbox.settings(new_channel_logs_overwrites=is_logged)
    overwrites = [{"id": each, "type": 1, "allow": "1024"} for each in guarded.members]
    ticket = {"name": "ticket", "permission_overwrites": overwrites}

    await guarded.do("POST", "channels", ticket, by=guarded.other)

    await only_the_rogue_is_caught(guarded)


@pytest.mark.parametrize("switch", ["moves_logged", "audit_null_keys", "boolean_role_tags"])
async def test_an_attack_is_undone_exactly_with_the_less_likely_readings(guarded, switch):
    await guarded.sandbox.settings(**{switch: True})
    original = await guarded.read()
    rogue, first = guarded.rogue, guarded.channels[0]
    await guarded.do("PATCH", f"/channels/{first}", {"name": "wrecked"}, by=rogue)
    await guarded.do("PATCH", "channels", [{"id": first, "position": 99}], by=rogue)
    await guarded.delete_channels(rogue, 3)

    await guarded.incident(lambda incident: incident.status == "undone")

    await guarded.do("PUT", f"members/{rogue.id}/roles/{guarded.roles['Admin']}")
    assert compare.differences(original, await guarded.read()) == []


@pytest.mark.parametrize("fault", ["cloudflare", "cloudflare_html"])
async def test_cloudflare_only_delays_containment_and_the_undo(guarded, fault):
    await guarded.sandbox.add_fault(fault, "PATCH", "/guilds/*/members/*")
    await guarded.sandbox.add_fault(fault, "POST", "/guilds/*/channels", times=3)

    await guarded.delete_channels(guarded.rogue, 3)

    async def is_whole():
        return len(await guarded.do("GET", "channels")) == 14

    await eventually(is_whole)
    assert await guarded.roles_of(guarded.rogue) == []


@pytest.mark.parametrize("deletion", ["refused", "not_found", "allowed"])
@pytest.mark.parametrize("is_made", [True, False])
async def test_a_communitys_mention_rule_is_edited_in_place(scene, is_made, deletion):
    await scene.sandbox.settings(
        community_makes_mention_rule=is_made, mention_rule_deletion=deletion
    )
    await scene.install()
    channels = await scene.ids("channels")
    rule = {"name": "Ours", "event_type": 1, "trigger_type": 5, "actions": [{"type": 1}]}
    rule |= {
        "trigger_metadata": {"mention_total_limit": 7},
        "exempt_channels": [channels["random"]],
    }
    made = await scene.do("POST", "auto-moderation/rules", rule)
    community = {"features": ["COMMUNITY"], "verification_level": 1, "explicit_content_filter": 2}
    community |= dict.fromkeys(
        ("rules_channel_id", "public_updates_channel_id"), channels["general"]
    )
    await scene.do("PATCH", "", community)
    await scene.snapshot()
    await scene.do("PATCH", "", {"features": []})
    await scene.do("DELETE", f"auto-moderation/rules/{made['id']}")
    await scene.do("DELETE", f"/channels/{channels['random']}")
    held = await scene.sandbox.add_fault("hold_before", "POST", "/guilds/*/channels")
    await scene.start()

    async def is_a_community():
        return "COMMUNITY" in (await scene.do("GET", ""))["features"]

    await eventually(is_a_community)
    await scene.sandbox.release(held)

    await scene.comes_back_identical()
