"""Restores under Discord's real member limit, where the last member is hours away."""

import pytest

from umbra_contracts.api import restores
from umbra_contracts.errors import Conflict
from umbra_contracts.events.recovery import RestoreCompleted, RestoreUsable
from umbra_discord.permissions import Permission
from umbra_sandbox import layouts
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually

VIEW, SEND = int(Permission.VIEW_CHANNEL), int(Permission.SEND_MESSAGES)
MEMBERS_ONLY = {layouts.EVERYONE: (0, VIEW), "Member": (VIEW, 0), "Muted": (0, SEND)}
GATED = layouts.template(
    "Gated",
    roles=[
        layouts.role("Admin", 8),
        layouts.role("Mod", int(Permission.KICK_MEMBERS)),
        *(layouts.role(name, 0) for name in ("Member", "Muted", "Blue")),
    ],
    channels=[layouts.text(f"room-{n}", access=MEMBERS_ONLY) for n in range(8)],
)


@pytest.fixture
async def big(scene):
    """Its crowds are added in the opposite order to their need."""
    await scene.stage.connect()
    scene.guild = await scene.sandbox.create_guild(GATED)
    scene.roles = await scene.ids("roles")
    scene.channels = [*(await scene.ids("channels")).values()]

    async def crowd(count, *names):
        return await scene.sandbox.add_members(scene.id, count, [scene.roles[n] for n in names])

    scene.blue, scene.members = await crowd(600, "Blue"), await crowd(700, "Member")
    scene.muted, scene.mods = await crowd(30, "Member", "Muted"), await crowd(3, "Mod")
    scene.rogue = await scene.admin()
    await scene.sandbox.install(scene.id)
    await scene.protect(antinuke_auto_restore=True)
    return scene


async def delete_roles(scene, *names, by=None):
    for name in names:
        await scene.do("DELETE", f"roles/{scene.roles[name]}", by=by)


async def own_calls(scene):
    return [call for call in await scene.sandbox.calls(scene.id) if call["user_id"] == UMBRA.id]


async def members_written(scene):
    calls = [call for call in await own_calls(scene) if call["method"] != "GET"]
    return [call["path"].split("/")[6] for call in calls if "/members/" in call["path"]]


async def test_members_go_in_order_of_need_and_nobody_is_paged_through(big):
    await big.snapshot()
    earlier = len(await own_calls(big))
    await delete_roles(big, "Blue", "Member", "Mod")

    await big.start()
    job = await big.until()

    assert [
        call for call in (await own_calls(big))[earlier:] if call["path"].endswith("/members")
    ] == []
    written = await members_written(big)
    assert set(written[:3]) == set(big.mods)
    assert set(written[3:733]) == {*big.members, *big.muted}
    assert set(written[733:]) == set(big.blue)
    assert job.steps_done == job.steps_total
    await big.comes_back_identical()


async def test_removals_do_not_wait_for_members_and_the_owner_hears_when_it_is_usable(big):
    await big.snapshot()
    await delete_roles(big, "Blue", "Member", "Mod")
    await big.do("POST", "channels", {"name": "nuked"})
    planted = await big.do("POST", "roles", {"name": "planted", "permissions": "8"})
    for user_id in big.blue[:40]:
        await big.do("PUT", f"members/{user_id}/roles/{planted['id']}")
    await big.sandbox.settings(rate_limits=True)

    await big.start()
    (usable,) = await eventually(lambda: big.emitted(RestoreUsable))

    assert "nuked" not in await big.ids("channels")
    roles = await big.ids("roles")
    assert "planted" not in roles
    assert await big.roles_of(big.mods[0]) == [roles["Mod"]]
    assert 1310 <= usable.members_left <= 1330
    assert 710 <= usable.members_locked_out <= 730
    assert usable.estimate_s == pytest.approx(usable.members_left, rel=0.1)
    job = await big.until(lambda job: job.usable_at)
    assert (job.status, job.members_left > 1000) == ("running", True)
    assert await big.emitted(RestoreCompleted) == []


async def test_a_channel_comes_back_closed_rather_than_wait_for_a_muted_crowd(big):
    await big.snapshot()
    await delete_roles(big, "Muted")
    await big.delete_channels(big.owner, 1)
    held = await big.sandbox.add_fault(
        "hold_before", "PUT", "/guilds/*/members/*/roles/*", times=None
    )

    await big.start()
    await big.sandbox.wait_for_fault(held)

    async def recreated():
        return [each for each in await big.do("GET", "channels") if each["name"] == "room-7"]

    (channel,) = await eventually(recreated)
    (everyone,) = [each for each in channel["permission_overwrites"] if each["id"] == big.id]
    assert int(everyone["deny"]) == VIEW | SEND
    await big.sandbox.release(held)
    await big.comes_back_identical()


async def test_a_second_attack_is_undone_while_the_first_ones_members_are_still_waiting(big):
    second_rogue = await big.admin()
    await big.snapshot()
    await delete_roles(big, "Blue")
    await big.sandbox.settings(rate_limits=True)
    await big.start()
    await big.until(lambda job: job.usable_at)
    with pytest.raises(Conflict, match="still under way"):
        await big.start()

    await big.delete_channels(second_rogue, 3)

    async def channels_are_back():
        return len(await big.ids("channels")) == 8

    await eventually(channels_are_back)
    await big.sandbox.settings(rate_limits=False)
    await big.until()
    # Containment takes the roles and then times out.
    assert len(await members_written(big)) == 602
    counts = await big.do("GET", "roles/member-counts")
    assert counts[(await big.ids("roles"))["Blue"]] == 600


async def test_an_undo_that_was_cancelled_goes_on_with_the_members_that_it_missed(big):
    await big.sandbox.settings(rate_limits=True)
    await delete_roles(big, "Blue", by=big.rogue)
    await big.delete_channels(big.rogue, 3)
    incident = await big.incident(lambda incident: incident.restore_job_id)
    big.ref = restores.RestoreRef(guild_id=big.id, job_id=incident.restore_job_id)
    await big.until(lambda job: job.usable_at)
    await big.umbra.call(restores.CANCEL_RESTORE, big.ref)
    await big.sandbox.settings(rate_limits=False)

    _, job = await big.run()

    assert job.status == "completed"
    counts = await big.do("GET", "roles/member-counts")
    assert counts[(await big.ids("roles"))["Blue"]] == 600


async def test_a_long_restore_goes_on_from_its_backlog_after_a_restart(big):
    await big.snapshot()
    await delete_roles(big, "Blue", "Member")
    held = await big.sandbox.add_fault(
        "hold_before", "PUT", "/guilds/*/members/*/roles/*", skip=600, times=None
    )
    await big.start()
    await big.sandbox.wait_for_fault(held)

    await big.stage.stop()
    await big.sandbox.release(held)
    await big.stage.start()

    await big.comes_back_identical()


async def test_the_estimate_follows_the_limit_that_discord_announces(big):
    await big.snapshot()
    await big.do("DELETE", f"members/{big.blue[0]}/roles/{big.roles['Blue']}")
    await big.sandbox.settings(rate_limits=True, bucket_limits={"member_roles": (20, 60)})
    await big.restore()
    await delete_roles(big, "Blue")

    await big.stage.stop()
    await big.stage.start()

    assert (await big.preview()).estimate_s == pytest.approx(600 / 20 * 60, rel=0.1)


async def test_a_write_of_several_roles_keeps_what_a_moderator_gave_meanwhile(big):
    member = big.muted[0]
    await big.snapshot()
    await big.do("PATCH", f"members/{member}", {"roles": []})
    await big.do("DELETE", f"members/{big.mods[0]}/roles/{big.roles['Mod']}")
    held = await big.sandbox.add_fault("hold_before", "PUT", "/guilds/*/members/*/roles/*")
    await big.start()
    await big.sandbox.wait_for_fault(held)

    await big.do("PUT", f"members/{member}/roles/{big.roles['Blue']}")
    await big.sandbox.release(held)
    await big.until()

    assert set(await big.roles_of(member)) == {big.roles[n] for n in ("Member", "Muted", "Blue")}
