"""What happens in a guild while a restore is still giving a role back to a crowd."""

import pytest

from umbra_contracts.errors import Conflict
from umbra_contracts.events.recovery import RestoreCompleted
from umbra_contracts.restore import Scope
from umbra_discord.permissions import Permission
from umbra_sandbox import layouts
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually

VIEW = int(Permission.VIEW_CHANNEL)
CROWD = 200
GATED = layouts.template(
    "Gated",
    roles=[layouts.role("Admin", 8), *(layouts.role(n, 0) for n in ("Member", "VIP", "Blue"))],
    channels=[
        *(
            layouts.text(name.lower(), access={layouts.EVERYONE: (0, VIEW), name: (VIEW, 0)})
            for name in ("Member", "VIP")
        ),
        *(layouts.text(f"room-{n}") for n in range(4)),
    ],
)


@pytest.fixture
async def busy(scene):
    """`Member` is on its way back, at ten members in two seconds."""
    await scene.stage.connect()
    scene.guild = await scene.sandbox.create_guild(GATED)
    scene.roles = await scene.ids("roles")
    scene.channels = [i for name, i in (await scene.ids("channels")).items() if "room" in name]
    for name, count in (("Member", CROWD), ("VIP", 8), ("Blue", 100)):
        await scene.sandbox.add_members(scene.id, count, [scene.roles[name]])
    scene.rogue = await scene.admin()
    await scene.sandbox.install(scene.id)
    await scene.protect(antinuke_auto_restore=True)
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{scene.roles['Member']}")
    await scene.sandbox.settings(rate_limits=True, bucket_limits={"member_roles": (10, 2)})
    await scene.start()
    await scene.until(lambda job: job.usable_at and job.members_left < CROWD)
    scene.first, scene.roles = scene.ref, await scene.ids("roles")
    return scene


async def holders(scene, name):
    counts = await scene.do("GET", "roles/member-counts")
    return counts.get((await scene.ids("roles")).get(name), 0)


async def until_held(scene, name, count):
    async def is_held():
        return await holders(scene, name) >= count

    await eventually(is_held)


async def attack(scene, role):
    await scene.do("DELETE", f"roles/{scene.roles[role]}", by=scene.rogue)
    await scene.delete_channels(scene.rogue, 3)


async def member_writes(scene):
    calls = await scene.sandbox.calls(scene.id)
    return [c for c in calls if (c["user_id"], c["method"]) == (UMBRA.id, "PUT")]


async def until_refused(scene):
    async def refusals():
        return [call for call in await member_writes(scene) if call["status"] == 404]

    await eventually(refusals)


async def end_first(scene):
    await scene.sandbox.settings(rate_limits=False)
    scene.ref = scene.first
    return await scene.until()


async def test_a_newer_undos_members_go_before_the_crowd(busy):
    await busy.sandbox.settings(bucket_limits={"member_roles": (4, 4)})
    await attack(busy, "VIP")
    await until_held(busy, "VIP", 8)

    vip = (await busy.ids("roles"))["VIP"]
    given = [c["path"].rpartition("/")[2] for c in await member_writes(busy) if c["status"] == 204]
    assert given[given.index(vip) :][:8] == [vip] * 8
    await end_first(busy)
    assert await holders(busy, "Member") == CROWD


async def test_a_newer_crowd_that_lacks_no_channel_waits_for_one_that_does(busy):
    await attack(busy, "Blue")
    await busy.incident(lambda incident: incident.restore_job_id)
    await until_held(busy, "Member", await holders(busy, "Member") + 30)

    assert await holders(busy, "Blue") <= 10
    await end_first(busy)
    await until_held(busy, "Blue", 100)


async def test_a_role_that_is_deleted_again_reaches_everyone_and_the_owner_hears_who_waits(busy):
    await until_held(busy, "Member", 28)
    await busy.do("DELETE", f"roles/{busy.roles['Member']}", by=busy.rogue)
    await until_refused(busy)
    await busy.delete_channels(busy.rogue, 3)

    (second,) = await eventually(lambda: busy.emitted(RestoreCompleted))

    assert second.incident_id
    assert second.earlier_members_left > CROWD / 2 > await holders(busy, "Member")
    first = await end_first(busy)
    assert await holders(busy, "Member") == CROWD
    assert (first.status, first.skipped) == ("completed", [])


async def test_a_write_that_is_under_way_while_its_role_is_remade_is_sent_again(busy):
    path = f"/guilds/{busy.id}/members/*/roles/{busy.roles['Member']}"
    held = await busy.sandbox.add_fault("hold_before", "PUT", path)
    await busy.sandbox.wait_for_fault(held)
    await busy.sandbox.settings(bucket_limits={"member_roles": (10, 1)})
    await attack(busy, "Member")
    await eventually(lambda: busy.emitted(RestoreCompleted))
    # As if the write had waited a minute for its turn.
    await busy.sql("UPDATE restore_steps SET ended_at = ended_at - interval '1 minute'")

    await busy.sandbox.release(held)

    first = await end_first(busy)
    assert (first.status, first.skipped) == ("completed", [])
    assert await holders(busy, "Member") == CROWD


async def test_a_restore_that_spares_members_runs_beside_the_crowd(busy):
    await busy.delete_channels(busy.owner, 1)
    extra = await busy.do("POST", "roles", {"name": "extra"})
    for scope in (Scope.MEMBER_ROLES, Scope.ROLES):
        with pytest.raises(Conflict, match="changes no member and deletes no role"):
            await busy.run(scopes=[scope])
    await busy.do("DELETE", f"roles/{extra['id']}")

    _, job = await busy.run(scopes=[Scope.CHANNELS])

    assert len(await busy.ids("channels")) == 6
    assert job.earlier_members_left > 0
    await end_first(busy)
    await busy.comes_back_identical()


async def test_the_crowd_gets_a_role_that_a_manual_restore_has_recreated(busy):
    await busy.do("DELETE", f"roles/{busy.roles['Member']}")
    await until_refused(busy)
    had_it = sum(call["status"] == 204 for call in await member_writes(busy))

    await busy.run(scopes=[Scope.ROLES])
    await end_first(busy)

    assert await holders(busy, "Member") == CROWD - had_it
