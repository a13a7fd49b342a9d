"""The journal's partitions: what is dropped whole, and what is saved from that."""

import asyncio
import shutil
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from umbra_chassis.migrate import migrate
from umbra_contracts.api import snapshots
from umbra_recovery.service import SERVICE
from umbra_recovery.sync import partitions
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


async def pass_days(stage, days):
    stage.umbra.clock.advance(days=days)
    await stage.runtime.jobs.run_now("snapshot-upkeep")


async def homes(scene):
    """The partitions that hold the guild's changes and audit entries, once for each row."""
    query = "SELECT tableoid::regclass::text AS name FROM {} WHERE guild_id = %s ORDER BY at"
    rows = [await scene.sql(query.format(table), scene.id) for table in ("journal", "deeds")]
    return [row["name"] for each in rows for row in each]


async def change(scene):
    before = len(await homes(scene))
    await scene.delete_channels(scene.owner, 1)

    async def is_stored():
        return len(await homes(scene)) == before + 2

    await eventually(is_stored)


async def changed_guild(stage, plan):
    scene = await stage.scene()
    await scene.protect(plan, antinuke_enabled=False)
    await pass_days(stage, 0)
    await change(scene)

    async def has_read_the_log():
        """Or the install's own entry is stored after the clock has moved past its partition."""
        return not await scene.sql("SELECT 1 FROM mirror_doubts")

    await eventually(has_read_the_log)
    return scene


async def timeline(scene):
    query = snapshots.TimelineQuery(guild_id=scene.id)
    return (await scene.umbra.call(snapshots.LIST_TIMELINE, query)).items


async def forbid_deleting_rows(scene):
    await scene.sql(
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql"
        " AS 'BEGIN RAISE EXCEPTION ''deleted row by row''; END'"
    )
    for table in ("journal", "deeds"):
        await scene.sql(
            f"CREATE TRIGGER refuse BEFORE DELETE ON {table} FOR EACH ROW"
            f" WHEN (OLD.guild_id = '{scene.id}') EXECUTE FUNCTION refuse()"
        )


@pytest.mark.parametrize(("plan", "days", "slack"), [("PRO", 7, 1), ("ENTERPRISE", 30, 4)])
async def test_rows_go_with_their_partition_while_a_suspended_guild_keeps_its_own(
    stage, plan, days, slack
):
    plain, held = await changed_guild(stage, plan), await changed_guild(stage, plan)
    await stage.umbra.publish(samples.licensed(held.id, plan, "suspended"))
    await forbid_deleting_rows(plain)
    kept, rows = await timeline(held), len(await homes(held))

    await pass_days(stage, days - 0.01)
    assert len(await timeline(plain)) == 1
    await pass_days(stage, 0.02)
    assert await timeline(plain) == []
    await pass_days(stage, slack)
    assert await homes(plain) == []

    await pass_days(stage, 50)
    assert await timeline(held) == kept
    assert [name[-8:].isdigit() for name in await homes(held)] == [True] * rows


async def test_an_upgrade_keeps_rows_longer_and_a_downgrade_erases_them_sooner(stage):
    up, down = await changed_guild(stage, "PRO"), await changed_guild(stage, "ENTERPRISE")
    await stage.umbra.publish(samples.licensed(up.id), samples.licensed(down.id, "PRO"))

    await pass_days(stage, 6.9)
    assert len(await timeline(down)) == 1
    await pass_days(stage, 2)
    assert await homes(down) == []
    await pass_days(stage, 21)
    assert len(await timeline(up)) == 1
    await pass_days(stage, 4.2)
    assert await homes(up) == []


async def test_a_row_without_a_partition_is_taken_and_filed_later(stage):
    scene = await stage.scene()
    # Or the run at the start might make the partitions.
    async with stage.runtime.db.transaction("partitions"):
        await scene.protect(antinuke_enabled=False)
        await change(scene)
        assert await homes(scene) == ["journal_overflow", "deeds_overflow"]
    before = await timeline(scene)

    await asyncio.gather(*(pass_days(stage, 0) for _ in range(2)))

    assert [name[-8:].isdigit() for name in await homes(scene)] == [True, True]
    assert await timeline(scene) == before


async def test_a_long_reader_stops_the_rotation_and_not_the_mirror(stage, monkeypatch):
    scene = await changed_guild(stage, "PRO")
    db, later = stage.runtime.db, datetime.now(UTC) + timedelta(days=2)
    monkeypatch.setattr(partitions, "_PAUSE_S", 0)

    async with db.transaction() as backup:
        await backup.conn.execute("LOCK journal IN ACCESS SHARE MODE")
        rotation = asyncio.create_task(partitions.rotate(db, later))
        await change(scene)
        with pytest.raises(psycopg.errors.LockNotAvailable):
            await rotation

    await partitions.rotate(db, later)


async def test_any_retention_needs_few_partitions_and_overstays_little(stage):
    rows = await stage.umbra.sql(
        "recovery",
        "SELECT days, count(DISTINCT expiry(at, days)) AS partitions,"
        " min(expiry(at, days) - at) AS least, max(expiry(at, days) - at) AS most"
        " FROM unnest('{1, 7, 13, 14, 30, 90, 365, 3650}'::int[]) AS days,"
        " generate_series(now(), now() + make_interval(days => days), '7 hours') AS at GROUP BY 1",
    )

    for row in rows:
        retention = timedelta(days=row["days"])
        assert row["partitions"] <= 15
        assert retention < row["least"]
        assert row["most"] <= retention + max(timedelta(days=1), retention / 7)


async def test_a_released_journal_keeps_its_rows_and_their_numbers(idle_stage, servers, tmp_path):
    stage, database = idle_stage, servers.create_database()
    url = servers.database_url("recovery", database)
    for file in SERVICE.migrations.glob("0[1-4]01_*.sql"):
        shutil.copy(file, tmp_path)
    await migrate(url, tmp_path)
    add = (
        "INSERT INTO journal (guild_id, at, kind, item_id, before, after, is_fallout)"
        " SELECT '1', now() - make_interval(days => n), 'ban', n, 'null', '{}', false"
        " FROM generate_series(0, 5) AS n"
    )
    read = "SELECT sequence, at, item_id FROM journal ORDER BY sequence"
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute("INSERT INTO mirrors VALUES ('1', now(), now(), now() - interval '6 days')")
        conn.execute("""INSERT INTO retention VALUES ('1', '{"limits": {"retention_days": 7}}')""")
        conn.execute(add)
        released = conn.execute(read).fetchall()

        await migrate(url, SERVICE.migrations)
        # As a replica of the released version would, during the upgrade.
        conn.execute(add)
        runtime = await stage.start(temporal=False, database_url=url, parts=["api"])
        await partitions.rotate(runtime.db, datetime.now(UTC))

        rows = conn.execute(read).fetchall()
        assert rows[:6] == released
        assert [row[0] for row in rows] == list(range(1, 13))
        assert conn.execute("SELECT to_regclass('journal_19700101')").fetchone() == (None,)
        assert conn.execute("SELECT count(DISTINCT tableoid) FROM journal").fetchone() == (6,)
    await stage.stop()
    servers.drop_database(database)
