"""What a guild can be taken back to: snapshots, files, instants, and before an incident."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from umbra_contracts.api import incidents, restores, snapshots
from umbra_contracts.base import GuildPageQuery
from umbra_contracts.errors import Conflict, Invalid
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR
from umbra_recovery.snapshot.files import read_file
from umbra_sandbox import attacks, compare, layouts
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


async def listed(scene, operation=snapshots.LIST_SNAPSHOTS):
    return (await scene.umbra.call(operation, GuildPageQuery(guild_id=scene.guild.id))).items


async def test_the_command_line_exports_imports_and_restores(scene, tmp_path):
    async def cli(*arguments):
        done = await scene.umbra.cli("recovery", *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    await scene.install()
    await scene.do("POST", "emojis", {"name": "kept", "image": scene.image(1)})
    guild, original, file = scene.guild, await scene.read(), tmp_path / "snapshot.json"
    await cli(
        "snapshot", "export", guild.id, (await cli("snapshot", "create", guild.id))["id"], file
    )
    file.write_text(file.read_text(), encoding="utf-16")
    await attacks.total_wreck(scene.sandbox, guild.id, guild.owner)
    await scene.do("DELETE", f"emojis/{(await scene.ids('emojis'))['kept']}")
    target = (guild.id, "--snapshot", (await cli("snapshot", "import", guild.id, file))["id"])

    assert (
        "name: WRECKED -> "
        in (await scene.umbra.cli("recovery", "restore", "preview", *target)).stdout
    )
    assert (await cli("restore", "run", *target, "--yes"))["status"] == "completed"
    assert await scene.read() == original


async def test_real_templates_import_as_what_discord_would_make_of_them(scene, shared):
    for path in sorted((shared / "guilds").glob("*.json")):
        scene.guild = await scene.sandbox.create_guild(json.loads(path.read_text()))
        made = (await scene.read()).content
        await scene.install()
        request = snapshots.SnapshotImport(guild_id=scene.guild.id, content=path.read_bytes())
        scene.target = {
            "snapshot_id": (await scene.umbra.call(snapshots.IMPORT_SNAPSHOT, request)).id
        }
        _, job = await scene.run()
        restored = (await scene.read()).content
        assert (job.status, job.skipped) == ("completed", []), path.name
        assert restored["role order"][1:] == made["role order"], path.name
        assert restored["channel order"] == made["channel order"], path.name
        assert restored["channels"] == made["channels"], path.name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"format": ', "line 1 column 12"),
        (b"[" * 100_000, "too deeply"),
        (b"\xff\xff\xff", "decode"),
        (b"{}", "neither"),
        (b'{"format": "umbra-snapshot", "version": 2}', "version"),
        (b'{"serialized_source_guild": {"roles": []}}', "lacks 'channels'"),
    ],
    ids=range(6),
)
def test_a_broken_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Invalid, match=cause):
        read_file(content)


async def test_the_plan_limits_manual_snapshots_and_keeps_daily_ones(scene):
    await scene.install()
    await scene.umbra.publish(samples.licensed(scene.guild.id, "PRO"))
    await scene.mirrored()
    await scene.snapshot()
    with pytest.raises(Conflict, match="keeps 1 manual"):
        await scene.snapshot()
    request = snapshots.NewSnapshot(guild_id=scene.guild.id, replace_oldest=True)
    assert [await scene.umbra.call(snapshots.CREATE_SNAPSHOT, request)] == await listed(scene)
    for _ in range(12):
        scene.umbra.clock.advance(hours=25)
        await scene.runtime.jobs.run_now("snapshot-upkeep")
    assert [each.trigger for each in await listed(scene)] == ["scheduled"] * 7 + ["manual"]


async def test_an_instant_is_rebuilt_from_the_journal(scene, redis):
    async with forwarding(scene.sandbox.url, redis):
        await scene.install(await layouts.populate_demo_guild(scene.sandbox))
        await scene.mirrored()
        await scene.do("POST", "channels", {"name": "later"})
        scene.original = await scene.read()
        count = len(await scene.do("GET", "channels"))
        await scene.mirrored(lambda status: status.live and status.counts["channels"] == count)
        scene.target = {"at": datetime.now(UTC).isoformat()}
        await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.rogue)
        await scene.restore()
    scene.target = {"at": "2h ago"}
    with pytest.raises(Invalid, match="journal begins"):
        await scene.preview()


async def test_the_timeline_and_a_diff_say_what_changed(scene, redis):
    async with forwarding(scene.sandbox.url, redis):
        await scene.install()
        await scene.mirrored()
        await scene.snapshot()
        guild, before_id = scene.guild, scene.target["snapshot_id"]
        await scene.do("PATCH", f"roles/{(await scene.ids('roles'))['Member']}", {"name": "Folk"})
        query = snapshots.TimelineQuery(guild_id=guild.id)

        async def journaled():
            return (await scene.umbra.call(snapshots.LIST_TIMELINE, query)).items

        (entry,) = await eventually(journaled)
    renamed = [snapshots.FieldChange(field="name", before="Member", after="Folk")]
    assert (entry.actor_id, entry.fields) == (guild.owner.id, renamed)
    await scene.snapshot()
    after_id = scene.target["snapshot_id"]
    pair = snapshots.SnapshotPair(guild_id=guild.id, before_id=before_id, after_id=after_id)
    (change,) = (await scene.umbra.call(snapshots.DIFF_SNAPSHOTS, pair)).changes
    assert change.fields == renamed
    since, until = entry.at - timedelta(minutes=3), entry.at + timedelta(minutes=1)
    span = snapshots.ActivityQuery(guild_id=guild.id, since=since, until=until, buckets=2)
    activity = await scene.umbra.call(snapshots.GET_ACTIVITY, span)
    assert [bucket.updated for bucket in activity.buckets] == [0, 1]


async def test_the_state_before_a_kick_is_restorable(scene):
    await scene.install()
    await scene.mirrored()
    guild, scene.original = scene.guild, await scene.read()
    await scene.sandbox.kick_umbra(guild.id)
    await scene.umbra.publish(samples.kicked(guild.id, guild.owner.id))
    await attacks.total_wreck(scene.sandbox, guild.id, guild.owner)
    await scene.install(guild)
    (frozen,) = await listed(scene)
    scene.target = {"snapshot_id": frozen.id}
    await scene.restore()


async def test_a_channel_that_the_bot_cannot_see_is_not_taken_for_deleted(scene):
    await scene.install(permissions=int(NEEDED_WITHOUT_ADMINISTRATOR))
    await scene.mirrored()
    await scene.snapshot()
    channel = (await scene.ids("channels"))["random"]
    await scene.do(
        "PUT", f"/channels/{channel}/permissions/{scene.guild.id}", {"type": 0, "deny": 1024}
    )
    preview = await scene.preview()
    assert preview.steps == []
    assert "channel_hidden" in {warning.code for warning in preview.warnings}


async def test_an_attack_is_undone_and_the_attacker_stays_disarmed(scene, redis):
    async with forwarding(scene.sandbox.url, redis):
        await scene.install(guild := await layouts.populate_demo_guild(scene.sandbox))
        switches = ("antinuke_enabled", "antinuke_auto_action", "antinuke_auto_restore")
        await scene.umbra.publish(
            samples.configured(guild.id, guild.owner.id, **dict.fromkeys(switches, True))
        )
        await scene.mirrored()
        await scene.snapshot()
        victim = (await scene.ids("roles"))["Regular"]
        await scene.sandbox.api(guild.rogue, "DELETE", f"/guilds/{guild.id}/roles/{victim}")
        assert (await attacks.nuke(scene.sandbox, guild.id, guild.rogue)).stopped_at
        await scene.do("PATCH", "", {"name": "Renamed by the owner"})

        async def undone():
            return [
                i for i in await listed(scene, incidents.LIST_INCIDENTS) if i.status == "undone"
            ]

        (incident,) = await eventually(undone)
        scene.ref = restores.RestoreRef(guild_id=guild.id, job_id=incident.restore_job_id)
        assert (await scene.until()).status == "completed"
        scene.original.content["settings"]["name"] = "Renamed by the owner"
        assert compare.differences(scene.original, await scene.read(), [guild.rogue.id]) == []
        warnings, _ = await scene.run()
        assert "suspect_not_restored" in warnings
        assert (await scene.do("GET", f"members/{guild.rogue.id}"))["roles"] == []
        scene.target = {"incident_id": incident.id}
        assert (await scene.preview()).steps == []
