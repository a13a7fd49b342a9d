"""There is a snapshot from the start, and a wreck is never offered as the way back."""

import json
import shutil

import psycopg
import pytest

from umbra_chassis.migrate import migrate
from umbra_contracts.api import incidents, snapshots
from umbra_contracts.base import GuildRef
from umbra_recovery.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guild(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    scene = await idle_stage.scene()
    await scene.protect("PRO", antinuke_enabled=False)
    (scene.first,) = await eventually(scene.listed)
    return scene


async def last_of(scene):
    status = await scene.umbra.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=scene.id))
    return status.last_snapshot and status.last_snapshot.id


async def delete(scene, snapshot):
    ref = snapshots.SnapshotRef(guild_id=scene.id, snapshot_id=snapshot.id)
    await scene.umbra.call(snapshots.DELETE_SNAPSHOT, ref)


async def test_a_server_that_is_wrecked_soon_after_going_pro_has_a_way_back(guild):
    guild.original, guild.target = await guild.read(), {"snapshot_id": guild.first.id}
    await guild.delete_channels(guild.rogue, 14)

    await guild.restore()

    assert (guild.first.trigger, await last_of(guild)) == ("scheduled", guild.first.id)
    assert [(s.trigger, s.holds_damage) for s in await guild.listed()] == [
        ("pre_restore", True),
        ("scheduled", False),
    ]


async def test_a_deleted_first_snapshot_is_not_taken_again(guild):
    await delete(guild, guild.first)
    await guild.umbra.publish(samples.licensed(guild.id, "ENTERPRISE"))
    later = await guild.stage.scene()
    await later.protect()
    await eventually(later.listed)

    assert await guild.listed() == []


async def test_a_loss_is_damage_until_it_has_stood_for_a_week(guild):
    await guild.protect(antinuke_enabled=False)
    await guild.delete_channels(guild.owner, 8)
    wreck = await guild.snapshot()
    assert (wreck.holds_damage, await last_of(guild)) == (True, guild.first.id)

    await delete(guild, guild.first)
    guild.umbra.clock.advance(days=6)
    assert ((await guild.snapshot()).holds_damage, await last_of(guild)) == (True, None)

    guild.umbra.clock.advance(days=1, minutes=1)
    redesign = await guild.snapshot()
    assert (redesign.holds_damage, await last_of(guild)) == (False, redesign.id)


@pytest.mark.parametrize("is_false_alarm", [False, True])
async def test_a_snapshot_holds_damage_while_an_attack_stands(guild, is_false_alarm):
    await guild.protect()
    await guild.delete_channels(guild.rogue, 3)
    await guild.incident(lambda incident: incident.contained_at)
    undo, during = guild.target, await guild.snapshot()
    assert during.holds_damage
    assert await last_of(guild) != during.id

    if is_false_alarm:
        await guild.umbra.call(incidents.DISMISS_INCIDENT, guild.incident_ref)
        assert await last_of(guild) == during.id
    else:
        guild.target = undo
        await guild.run()
        assert await last_of(guild) != during.id
        assert (await guild.snapshot()).id == await last_of(guild)


async def test_of_a_released_database_only_guilds_without_a_snapshot_need_one(servers, tmp_path):
    database = servers.create_database()
    url = servers.database_url("recovery", database)
    for file in SERVICE.migrations.glob("0[1-4]01_*.sql"):
        shutil.copy(file, tmp_path)
    await migrate(url, tmp_path)
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute("INSERT INTO retention VALUES ('1', '{}'), ('2', '{}'), ('3', '{}')")
        for guild_id, trigger in (("2", "import"), ("3", "manual")):
            conn.execute(
                "INSERT INTO snapshots VALUES (gen_random_uuid(), %s, %s, '{}', '')",
                (guild_id, json.dumps({"trigger": trigger})),
            )

        await migrate(url, SERVICE.migrations)

        due = conn.execute("SELECT guild_id FROM retention WHERE needs_first_snapshot").fetchall()
    servers.drop_database(database)
    assert sorted(due) == [("1",), ("2",)]
