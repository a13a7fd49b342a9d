"""Someone holds the owner's login, and not the owner's second factor."""

import json
from contextlib import asynccontextmanager
from uuid import uuid4

import pytest

from umbra_contracts.api import channel_bin, incidents, rescue, restores, snapshots
from umbra_contracts.base import Actor, GuildRef, Proof
from umbra_contracts.errors import UmbraError
from umbra_contracts.events.guild import GuildDataErased, GuildOwnerChanged
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.pending import PendingActionAsked, PendingActionEnded
from umbra_contracts.events.rescue import RescueKeyUsed
from umbra_sandbox import layouts
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guild(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    scene = await idle_stage.scene()
    await scene.protect("ENTERPRISE")
    await eventually(scene.listed)
    await scene.umbra.publish(
        SecondFactorsChanged(discord_user_id=scene.owner.id, factor_ids=[uuid4()], change="added")
    )
    scene.whole = GuildRef(guild_id=scene.id)
    scene.first = await scene.snapshot()
    return scene


@asynccontextmanager
async def refused(code="proof_required"):
    data = {}
    with pytest.raises(UmbraError) as refusal:
        yield data
    assert refusal.value.code == code, refusal.value.detail
    data |= refusal.value.data


async def proven(scene, operation, request):
    actor = Actor(user_id=scene.owner.id, has_factor=True, proof=Proof(at=scene.umbra.clock()))
    return await scene.umbra.client.call(operation, request, actor)


async def later(scene, *jobs, **duration):
    scene.umbra.clock.advance(**duration)
    for job in jobs:
        await scene.stage.runtime.jobs.run_now(job)


async def snapshot_ids(scene):
    return {each.id for each in await scene.listed()}


async def new_home(scene, owner=None):
    home = type(scene)(scene.stage)
    await home.install(await scene.sandbox.create_guild(owner=owner))
    return home


async def copy(home, source, snapshot_id):
    request = snapshots.SnapshotCopy(
        guild_id=home.id, source_guild_id=source.id, snapshot_id=snapshot_id
    )
    return await home.umbra.call(snapshots.COPY_SNAPSHOT, request, home.owner.id)


async def sources(home):
    ref = GuildRef(guild_id=home.id)
    return (await home.umbra.call(snapshots.LIST_COPY_SOURCES, ref, home.owner.id)).items


async def use_key(home, key):
    request = rescue.RescueKeyUse(guild_id=home.id, key=key)
    return await home.umbra.call(rescue.USE_RESCUE_KEY, request, home.owner.id)


async def test_nothing_is_destroyed_before_the_wait_is_over(guild):
    call, thief = guild.umbra.call, guild.owner.id
    extra = (await guild.do("POST", "channels", {"name": "extra"}))["id"]
    await guild.start(await guild.preview(extra_channels="bin"), thief)
    await guild.until()
    _, second = await guild.snapshot(), await guild.snapshot()
    empty = json.dumps(layouts.template("Empty", roles=[], channels=[])).encode()
    await guild.import_file(empty, thief)
    kept, before = await snapshot_ids(guild), await guild.read()

    replacing = snapshots.NewSnapshot(guild_id=guild.id, replace_oldest=True)
    deleting = snapshots.SnapshotRef(guild_id=guild.id, snapshot_id=second.id)
    for operation, request in (
        (snapshots.CREATE_SNAPSHOT, replacing),
        (snapshots.DELETE_SNAPSHOT, deleting),
        (channel_bin.DELETE_FROM_BIN, channel_bin.BinRef(guild_id=guild.id, channel_id=extra)),
    ):
        async with refused():
            await call(operation, request, thief)
    async with refused() as of_roles:
        await guild.start(await guild.preview(extra_channels="bin"), thief)
    async with refused():
        await guild.start(await guild.preview(items=["room-3"]), thief)
    assert (await snapshot_ids(guild), await guild.read()) == (kept, before)
    assert (await guild.emitted(PendingActionAsked))[-1].subject == "room-3"

    canceled = await guild.umbra.cli(
        "recovery", "pending", "cancel", guild.id, of_roles["pending_id"]
    )
    assert "canceled" in canceled.stdout
    # The oldest is now another one than the announcement named.
    first = snapshots.SnapshotRef(guild_id=guild.id, snapshot_id=guild.first.id)
    await proven(guild, snapshots.DELETE_SNAPSHOT, first)
    await guild.snapshot()
    await later(guild, "prune-previews", "run-pending-actions", hours=48)

    ended = {(each.action, each.outcome) for each in await guild.emitted(PendingActionEnded)}
    assert ended == {
        ("restore", "canceled"),
        ("replace_snapshot", "failed"),
        ("delete_snapshot", "done"),
        ("delete_from_bin", "done"),
        ("restore", "done"),
    }
    latest = (await guild.listed(restores.LIST_RESTORES))[0]
    guild.ref = restores.RestoreRef(guild_id=guild.id, job_id=latest.id)
    await guild.until()
    assert kept - await snapshot_ids(guild) == {guild.first.id, second.id}
    assert {"extra", "room-3", "room-4"} & (await guild.ids("channels")).keys() == {"room-4"}


async def test_an_undo_never_waits_and_freeing_its_suspect_does(guild):
    for kind in ("roles", "channels"):
        await guild.do("POST", kind, {"name": "spam"}, by=guild.rogue)
    await guild.delete_channels(guild.rogue, 3)
    await guild.incident(lambda incident: incident.status == "contained")

    await guild.start(user_id=guild.owner.id)
    await guild.until()
    assert "spam" not in await guild.ids("roles") | await guild.ids("channels")

    for operation in (incidents.RELEASE_INCIDENT, incidents.DISMISS_INCIDENT):
        async with refused():
            await guild.umbra.call(operation, guild.incident_ref, guild.owner.id)
    assert await guild.roles_of(guild.rogue) == []
    await proven(guild, incidents.RELEASE_INCIDENT, guild.incident_ref)
    assert await guild.roles_of(guild.rogue) == [guild.roles["Admin"]]


async def test_a_rescue_key_opens_the_snapshots_of_a_server_that_umbra_has_left(guild):
    home, call = await new_home(guild), guild.umbra.call
    async with refused() as refusal:
        await call(rescue.CREATE_RESCUE_KEY, guild.whole, guild.owner.id)
    assert "pending_id" not in refusal
    replaced = (await proven(guild, rescue.CREATE_RESCUE_KEY, guild.whole)).key
    made = await guild.umbra.cli("recovery", "rescue-key", "create", guild.id, "--yes", "--json")
    key = json.loads(made.stdout)["key"]
    async with refused():
        await call(rescue.REVOKE_RESCUE_KEY, guild.whole, guild.owner.id)
    stored = str(await guild.sql("SELECT * FROM rescue_keys, outbox"))
    assert key not in stored
    assert key.replace("-", "") not in stored
    await guild.sandbox.kick_umbra(guild.id)
    await guild.umbra.publish(
        samples.kicked(guild.id, guild.owner.id), samples.licensed(guild.id, status="suspended")
    )

    for wrong in (replaced, "", "\0", key[:-1], "키"):
        async with refused("wrong_rescue_key"):
            await use_key(home, wrong)
    async with refused("too_many_rescue_keys"):
        await use_key(home, key)
    async with refused("bot_not_in_guild"):
        await copy(home, guild, guild.first.id)
    await later(guild, hours=1)

    opened = await use_key(home, key.lower().replace("-", " ").replace("o", "0"))
    assert await sources(home) == [opened]
    assert (await copy(home, guild, guild.first.id)).counts == guild.first.counts
    [used] = await guild.emitted(RescueKeyUsed)
    assert (used.actor_id, used.owner_id) == (home.owner.id, guild.owner.id)
    await later(guild, "run-pending-actions", hours=47)
    assert await sources(home) == []


async def test_a_new_owner_cannot_destroy_the_former_owners_snapshots_for_30_days(guild):
    call, heir = guild.umbra.call, guild.other
    key = (await proven(guild, rescue.CREATE_RESCUE_KEY, guild.whole)).key
    own_home, rescuers_home = await new_home(guild, guild.owner), await new_home(guild)
    await guild.sandbox.transfer_ownership(guild.id, heir.id)
    first = snapshots.SnapshotRef(guild_id=guild.id, snapshot_id=guild.first.id)
    async with refused("owner_changing"):
        await call(snapshots.DELETE_SNAPSHOT, first, heir.id)
    await guild.umbra.publish(
        GuildOwnerChanged(
            guild_id=guild.id,
            profile=samples.profile(heir.id),
            old_discord_id=guild.owner.id,
            new_discord_id=heir.id,
        )
    )
    held = {each.id for each in await guild.listed() if each.held_until}
    assert guild.first.id in held

    async with refused("snapshot_held"):
        await call(snapshots.DELETE_SNAPSHOT, first, heir.id)
    replacing = snapshots.NewSnapshot(guild_id=guild.id, replace_oldest=True)
    heirs = [await call(snapshots.CREATE_SNAPSHOT, replacing, heir.id) for _ in range(4)]
    await call(rescue.CREATE_RESCUE_KEY, guild.whole, heir.id)
    await use_key(rescuers_home, key)
    for home in (own_home, rescuers_home):
        [source] = await sources(home)
        assert {each.id for each in source.snapshots} == held
        async with refused("owner_only"):
            await copy(home, guild, heirs[-1].id)
    await guild.umbra.publish(
        GuildDataErased(guild_id=guild.id, actor_id=heir.id, reason="owner"),
        samples.licensed(guild.id, "FREE"),
    )
    await later(guild, "snapshot-upkeep", days=29)
    assert await snapshot_ids(guild) == held
    await use_key(rescuers_home, key)
    for home in (own_home, rescuers_home):
        assert (await copy(home, guild, guild.first.id)).counts == guild.first.counts

    await later(guild, "snapshot-upkeep", days=1)
    assert await snapshot_ids(guild) == set()
    assert await sources(own_home) == await sources(rescuers_home) == []
    async with refused("wrong_rescue_key"):
        await use_key(rescuers_home, key)
