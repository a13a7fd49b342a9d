import pytest

from umbra_sandbox.client import SandboxError
from umbra_sandbox.discord.world import DISCORD_ITSELF


@pytest.mark.parametrize(
    ("switches", "signed"),
    [
        ({}, [2]),
        ({"bulk_ban_actor": "first"}, [0]),
        ({"bulk_ban_actor": "last"}, [4]),
        ({"bulk_ban_actor": "all"}, [0, 1, 2, 3, 4]),
        ({"bulk_ban_actor": "none"}, []),
    ],
)
async def test_a_bulk_ban_names_its_actor_on_few_entries(scene, switches, signed):
    await scene.sandbox.settings(**switches)
    single, *ids = await scene.sandbox.add_members(scene.id, 6)
    await scene.call("PUT", f"G/bans/{single}")
    await scene.call("POST", "G/bulk-ban", {"user_ids": [single, *ids]})
    first, *entries = await scene.audit("action_type=22&after=0")
    assert first["user_id"] == scene.owner.id
    assert [(entry["target_id"], entry["user_id"]) for entry in entries] == [
        (user_id, scene.owner.id if index in signed else None) for index, user_id in enumerate(ids)
    ]
    view = await scene.sandbox.control("GET", f"/guilds/{scene.id}")
    assert [entry["actor"] for entry in view["audit"]].count("someone") == 5 - len(signed)


@pytest.mark.parametrize(
    ("count", "blames", "parts"),
    [(0, True, [0]), (1000, True, [1000]), (2001, True, [1000, 1000, 1]), (2001, False, [2001])],
)
async def test_a_large_prune_blames_pruned_members(scene, count, blames, parts):
    await scene.sandbox.settings(large_prune_blames_members=blames)
    ids = await scene.sandbox.add_members(scene.id, count)
    await scene.call("POST", "G/prune", {})
    first, *rest = entries = await scene.audit("action_type=21&after=0")
    assert [int(entry["options"]["members_removed"]) for entry in entries] == parts
    assert first["user_id"] == scene.owner.id
    assert all(entry["user_id"] in ids for entry in rest)


async def test_onboarding_logs_a_member_as_the_actor_of_their_own_change(scene, listener):
    member = await scene.sandbox.add_actor(scene.id, [scene.ids["Member"]])
    added, removed = scene.ids["Moderator"], scene.ids["Member"]
    await scene.sandbox.change_own_roles(scene.id, member.id, [added], [removed])
    events = dict(await listener.drain())
    entry = events["GUILD_AUDIT_LOG_ENTRY_CREATE"]
    assert events["GUILD_MEMBER_UPDATE"]["roles"] == [added]
    assert (entry["action_type"], entry["user_id"], entry["target_id"]) == (25, *[member.id] * 2)
    assert [change["key"] for change in entry["changes"]] == ["$add", "$remove"]
    assert "options" not in entry
    with pytest.raises(SandboxError, match="cannot be given"):
        await scene.sandbox.change_own_roles(scene.id, member.id, [scene.ids["Umbra"]])


@pytest.mark.parametrize("actor", ["owner", "member", "discord", "none"])
async def test_a_sync_is_marked_with_its_integration(scene, actor):
    sandbox = scene.sandbox
    await sandbox.settings(integration_actor=actor)
    member = await sandbox.add_actor(scene.id)
    await sandbox.sync_subscriber(scene.id, member.id, [scene.ids["Member"]])
    await sandbox.sync_subscriber(scene.id, member.id, kick=True, integration_type="youtube")
    named = {"owner": scene.owner.id, "member": member.id, "discord": DISCORD_ITSELF.id}.get(actor)
    assert [
        (e["action_type"], e["user_id"], e["options"]) for e in await scene.audit("limit=2")
    ] == [
        (20, named, {"integration_type": "youtube"}),
        (25, named, {"integration_type": "twitch"}),
    ]
    assert await scene.refusal("GET", f"G/members/{member.id}") == (404, 10007)


@pytest.mark.parametrize("logged", [True, False])
async def test_a_new_channel_logs_each_overwrite(scene, logged):
    await scene.sandbox.settings(new_channel_logs_overwrites=logged)
    targets = [scene.id, scene.owner.id]
    overwrites = [{"id": each, "deny": "1024"} for each in targets]
    made = await scene.call(
        "POST", "G/channels", {"name": "a", "permission_overwrites": overwrites}
    )
    created, *entries = await scene.audit(f"after={made['id']}")
    assert created["action_type"] == 10
    assert [(e["action_type"], e["target_id"], e["options"]["id"]) for e in entries] == [
        (13, made["id"], each) for each in targets if logged
    ]


@pytest.mark.parametrize("logged", [True, False])
async def test_moves_may_be_logged_with_a_count(scene, logged):
    await scene.sandbox.settings(moves_logged=logged)
    [last] = await scene.audit("limit=1")
    for _ in range(2):
        await scene.call("PATCH", "G/channels", [{"id": scene.ids["random"], "position": 9}])
        await scene.call("PATCH", "G/roles", [{"id": scene.ids["Member"], "position": 2}])
    entries = await scene.audit(f"after={last['id']}")
    assert [(e["action_type"], e["target_id"], e["options"]) for e in entries] == (
        [(16, None, {"count": "1"}), (33, None, {"count": "2"})] if logged else []
    )


async def test_a_change_can_have_a_null_key(scene):
    await scene.sandbox.settings(audit_null_keys=True)
    await scene.call("PATCH", "G/roles/{Member}", {"name": "Renamed"})
    assert [change["key"] for change in (await scene.audit())[0]["changes"]] == [None, "name"]
