"""Templates, and the attacks and comparison that the demo is built from."""

import asyncio
import json

import pytest

from umbra_sandbox import attacks, layouts
from umbra_sandbox.client import UMBRA, SandboxError
from umbra_sandbox.compare import differences, read_guild


async def test_the_real_layouts_load_faithfully(sandbox, shared):
    files = sorted((shared / "guilds").glob("*.json"))
    assert len(files) == 9
    for file in files:
        template = json.loads(file.read_bytes())
        source = template["serialized_source_guild"]
        guild = await sandbox.create_guild(template)
        roles = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}/roles")
        channels = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
        roles.sort(key=lambda role: role["position"])
        assert [(r["name"], r["permissions"], r["color"]) for r in roles] == [
            (r["name"], r["permissions_new"], r["color"]) for r in source["roles"]
        ]
        role_ids = {old["id"]: new["id"] for old, new in zip(source["roles"], roles, strict=True)}
        pairs = list(zip(source["channels"], channels, strict=True))
        channel_ids = {old["id"]: new["id"] for old, new in pairs}
        for old, new in pairs:
            for key in (old.keys() & new.keys()) - {"id", "parent_id", "permission_overwrites"}:
                assert new[key] == old[key], (file.name, old["name"], key)
            assert new["parent_id"] == channel_ids.get(old["parent_id"])
            assert new["permission_overwrites"] == [
                {"id": role_ids[o["id"]], "type": 0, "allow": o["allow_new"], "deny": o["deny_new"]}
                for o in old["permission_overwrites"]
            ]


async def test_a_layout_gets_the_features_and_tier_it_needs(sandbox):
    channels = [layouts.text("news", type=5), layouts.voice("Hi-fi", bitrate=256_000)]
    guild = await sandbox.create_guild(layouts.template("Boosted", [], channels))
    made = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}")
    assert (made["premium_tier"], "NEWS" in made["features"]) == (2, True)


async def test_a_broken_template_is_refused_with_the_place(sandbox):
    with pytest.raises(SandboxError, match=r"channels.*0.*parent_id"):
        await sandbox.create_guild({"channels": [{"name": "orphan", "parent_id": 9}]})


async def test_a_faithful_recreation_is_no_difference_but_a_lost_overwrite_is(scene):
    async def read():
        return await read_guild(scene.sandbox, scene.id, scene.owner)

    await scene.call("POST", "G/channels", {"name": "staff-chat", "parent_id": scene.ids["Staff"]})
    before = await read()
    copy = await scene.call(
        "POST", "G/channels", await scene.call("DELETE", "/channels/{staff-chat}")
    )
    after = await read()
    assert differences(before, after) == []
    assert before.ids["channel Staff/staff-chat"] != after.ids["channel Staff/staff-chat"]
    await scene.call("DELETE", f"/channels/{copy['id']}/permissions/{{everyone}}")
    assert differences(before, await read()) == [
        "channels > Staff/staff-chat > permission_overwrites > @everyone: missing"
    ]


async def test_a_name_that_looks_like_a_label_hides_nothing(sandbox):
    roles = [layouts.role(name) for name in ("Red", "Red", "Red (2)")]
    channels = [layouts.voice("A/b"), *layouts.category("A", layouts.voice("b"))]
    guild = await sandbox.create_guild(layouts.template("Namesakes", [], channels))
    for role in roles:
        await sandbox.api(guild.owner, "POST", f"/guilds/{guild.id}/roles", role)
    content = (await read_guild(sandbox, guild.id, guild.owner)).content
    assert (len(content["roles"]), len(content["channels"])) == (4, 3)


@pytest.mark.parametrize("wreck", [attacks.partial_wreck, attacks.total_wreck])
async def test_a_wreck_shows_in_every_part_of_the_comparison(sandbox, wreck):
    await sandbox.settings(rate_limits=False)
    demo = await layouts.populate_demo_guild(sandbox)
    before = await read_guild(sandbox, demo.id, demo.owner)
    await wreck(sandbox, demo.id, demo.rogue)
    found = differences(before, await read_guild(sandbox, demo.id, demo.owner))
    parts = {line.partition(":")[0].partition(" > ")[0] for line in found}
    assert parts == {"settings", "role order", "roles", "channel order", "channels", "members"}


async def test_a_nuke_stops_once_the_attacker_is_disarmed(scene):
    sandbox = scene.sandbox
    rogue = await sandbox.add_actor(scene.id, [scene.ids["Admin"]])
    third = await sandbox.add_fault("hold_before", "DELETE", user_id=rogue.id, skip=2)
    nuke = asyncio.create_task(attacks.nuke(sandbox, scene.id, rogue, interval=0))
    await sandbox.wait_for_fault(third)
    await scene.call("PATCH", f"G/members/{rogue.id}", {"roles": []}, by=UMBRA)
    await sandbox.release(third)
    damage = await nuke
    assert (len(damage.done), len(damage.refused), bool(damage.stopped_at)) == (2, 1, True)


async def test_the_page_shows_an_attack_that_it_started(scene, http):
    assert "sandbox.js" in await (await http.get("/")).text()
    await scene.sandbox.control("POST", f"/guilds/{scene.id}/attacks", {"kind": "total"})
    view = await scene.sandbox.control("GET", f"/guilds/{scene.id}")
    assert [channel["name"] for channel in view["channels"]] == ["wrecked"]
    assert view["audit"][0]["actor"] == layouts.ROGUE_NAME
