"""A restore finishes, once, whatever happens to it."""

import asyncio
import json
import sys

import pytest

from umbra_contracts.api import restores as api
from umbra_contracts.errors import Conflict, Forbidden
from umbra_contracts.events.recovery import (
    GuildObjectsRecreated,
    RecoveryActionRefused,
    RestoreWaiting,
)
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR
from umbra_recovery.service import SERVICE
from umbra_sandbox import layouts
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually


async def test_lost_replies_errors_and_429s_make_no_duplicate(scene):
    await scene.wreck_the_demo_guild()
    faults = [
        await scene.sandbox.add_fault(action, "POST", f"/guilds/*/{created}", skip=1)
        for action in ("lose_reply", "error_after", "error_before", "rate_limit")
        for created in ("roles", "channels")
    ]
    await scene.restore()
    assert [await scene.sandbox.fault_hits(fault) for fault in faults] == [1] * 8
    events = await scene.umbra.emitted("recovery", GuildObjectsRecreated)
    new_ids = {old: new for event in events for old, new in event.new_ids.items()}
    followed = {name: new_ids.get(old, old) for name, old in scene.original.ids.items()}
    assert followed == (await scene.read()).ids


async def test_namesakes_in_doubt_do_not_swap(scene):
    await scene.install()
    twins = [await scene.do("POST", "roles", {"name": "twin", "color": n}) for n in (1, 2)]
    await scene.snapshot()
    for twin in twins:
        await scene.do("DELETE", f"roles/{twin['id']}")
    for action in ("error_before", "lose_reply"):
        await scene.sandbox.add_fault(action, "POST", "/guilds/*/roles")
    await scene.restore()


async def test_kill_9_between_a_create_and_its_reply(scene):
    await scene.wreck_the_demo_guild()
    await scene.stage.stop()
    await scene.stage.start(parts=["api"])
    held = await scene.sandbox.add_fault("hold_after", "POST", "/guilds/*/roles", skip=2)
    await scene.start()
    environment = await scene.umbra.environment(SERVICE)
    worker = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "umbra_recovery", "serve", env=environment
    )
    try:
        await scene.sandbox.wait_for_fault(held)
    finally:
        worker.kill()
        await worker.wait()
    await scene.sandbox.release(held, drop=True)
    await scene.stage.start()
    await scene.comes_back_identical()


async def test_a_rationed_restore_waits_deletes_nothing_and_can_be_canceled(scene):
    await scene.wreck_the_demo_guild()
    await scene.sandbox.settings(rations=True, role_creation_limit=3)
    await scene.start()
    await scene.until(lambda job: job.status == "waiting")
    assert "wrecked" in await scene.ids("channels")
    (waiting,) = await scene.umbra.emitted("recovery", RestoreWaiting)
    assert waiting.reason == "role_creation"
    with pytest.raises(Conflict) as refusal:
        await scene.start()
    assert refusal.value.code == "restore_running"

    canceled = await scene.umbra.call(api.CANCEL_RESTORE, scene.ref)
    assert (canceled.status, bool(canceled.finished_at)) == ("canceled", True)
    await scene.sandbox.settings(rations=False)
    await scene.restore()


async def test_a_job_accepted_without_temporal_starts_when_it_is_back(scene):
    await scene.wreck_the_demo_guild()
    await scene.stage.stop()
    await scene.stage.start(temporal=False)
    assert (await scene.start()).steps_done == 0
    await scene.stage.start()
    await scene.comes_back_identical()


async def test_a_kick_fails_the_restore(scene):
    await scene.wreck_the_demo_guild()
    held = await scene.sandbox.add_fault("hold_before", "POST", "/guilds/*/roles")
    await scene.start()
    await scene.sandbox.wait_for_fault(held)
    await scene.sandbox.kick_umbra(scene.guild.id)
    await scene.sandbox.release(held)
    job = await scene.until()
    assert job.status == "failed"
    assert "not in server" in job.error


async def test_a_restore_can_be_undone(scene):
    await scene.wreck_the_demo_guild()
    wrecked = await scene.read()
    job = await scene.restore()
    scene.original, scene.target = wrecked, {"undo_job_id": job.id}
    await scene.restore()


async def test_only_the_owner_starts_it_and_only_as_previewed(scene):
    await scene.install()
    admin = await scene.sandbox.add_actor(scene.guild.id, [(await scene.ids("roles"))["Admin"]])
    await scene.snapshot()
    preview = await scene.preview()
    with pytest.raises(Forbidden):
        await scene.start(preview, admin.id)
    (refused,) = await scene.umbra.emitted("recovery", RecoveryActionRefused)
    assert (refused.actor_id, refused.action) == (admin.id, "restore")

    await scene.do("POST", "channels", {"name": "newer"})
    with pytest.raises(Conflict) as refusal:
        await scene.start(preview, scene.guild.owner.id)
    assert refusal.value.code == "preview_outdated"


@pytest.mark.parametrize("lands", ["during the restore", "after it"])
async def test_a_create_that_discord_carries_out_late_leaves_no_duplicate(scene, lands):
    await scene.install()
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{(await scene.ids('roles'))['Member']}")
    late = await scene.sandbox.add_fault("late_effect", "POST", "/guilds/*/roles")
    reorder = await scene.sandbox.add_fault("hold_after", "PATCH", "/guilds/*/roles")
    await scene.start()
    await scene.sandbox.wait_for_fault(reorder)
    if lands == "after it":
        await scene.sandbox.release(reorder)
        await scene.until()
    await scene.sandbox.release(late)
    await scene.sandbox.release(reorder)

    async def one_is_left():
        return [each["name"] for each in await scene.do("GET", "roles")].count("Member") == 1

    await eventually(one_is_left)
    await scene.comes_back_identical()
    calls = await scene.sandbox.calls(scene.id)
    assert [c["status"] for c in calls if c["user_id"] == UMBRA.id and c["method"] == "DELETE"] == [
        204
    ]


async def test_a_private_channel_whose_reply_was_lost_is_found_though_umbra_cannot_see_it(scene):
    await scene.install(permissions=int(NEEDED_WITHOUT_ADMINISTRATOR))
    template = layouts.template(
        "Test Server", [], [layouts.text("vault", access={"@everyone": (0, 1024)})]
    )
    await scene.import_file(json.dumps(template).encode())
    await scene.sandbox.add_fault("lose_reply", "POST", "/guilds/*/channels")

    await scene.run(items=["vault"])

    assert [each["name"] for each in await scene.do("GET", "channels")].count("vault") == 1
