from typing import get_args

from umbra_audit.service import SERVICE as AUDIT
from umbra_contracts.api import notification as api
from umbra_contracts.api.audit import LIST_AUDIT, AuditQuery
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


async def test_the_owner_hears_of_what_others_weaken_whatever_is_muted(umbra, scene):
    muted = api.Preferences(muted=list(get_args(api.Category)))
    await umbra.call(api.SET_PREFERENCES, muted, scene.owner.id)

    await scene.tell(
        scene.event("GuildConfigUpdated", actor_id=scene.owner.id),
        scene.event("GuildConfigUpdated", actor_id="77", weakened_fields=[]),
        scene.event("SnapshotDeleted", actor_id=scene.owner.id),
        scene.event("SnapshotDeleted", reason="retention"),
        scene.event("ChannelLeftBin", outcome="restored"),
    )
    assert await scene.dms() == []
    await scene.tell(*(scene.event("GuildConfigUpdated", actor_id="77") for _ in range(2)))
    await scene.tell(scene.event("BotPowerLost", actor_id="77"), scene.event("BinExpiring"))

    weakened, again, *others = await scene.dms()
    assert "<@77> changed these settings:\n- Anti-nuke was turned off." in weakened["content"]
    assert again["components"][0]["components"][0]["label"] == "Turn on anti-nuke"
    assert len(others) == 2
    assert any("lacks Manage Server" in each["content"] for each in others)


async def test_a_flood_of_deleted_snapshots_is_one_message_that_counts_them(umbra, scene):
    def deleted(count):
        return [scene.event("SnapshotDeleted", actor_id="77") for _ in range(count)]

    await scene.tell(*deleted(1))
    await scene.tell(*deleted(39))
    umbra.clock.advance(minutes=11)
    await scene.tell(*deleted(1))

    flood, later = await scene.dms()
    assert "<@77> deleted 40 snapshots." in flood["content"]
    assert "<@77> deleted 1 snapshot." in later["content"]


async def test_a_transfer_is_told_to_the_former_owner(sandbox, scene):
    heir = await sandbox.add_actor(scene.id)

    await scene.tell(
        scene.event("GuildOwnerChanged", new_discord_id=heir.id, profile=samples.profile(heir.id))
    )

    [dm] = await scene.dms()
    assert f"now belongs to <@{heir.id}>" in dm["content"]
    assert await scene.dms(heir) == []


async def test_a_change_in_the_owners_reach_is_published_once_and_audited(umbra, sandbox, scene):
    await umbra.start(AUDIT)
    payer = await sandbox.add_actor(scene.id)
    await sandbox.close_dms(payer.id)
    await scene.tell(scene.event("PaymentFailed"), scene.event("PaymentFailed", payer))

    path = "/channels/*/messages"
    await sandbox.add_fault("error_before", "POST", path, times=2, status=403, code=50007)
    await scene.tell(*(scene.event("PaymentFailed") for _ in range(4)))

    async def is_audited():
        found = (await umbra.call(LIST_AUDIT, AuditQuery(guild_id=scene.id))).items
        changes = [e.payload["takes_dms"] for e in found if e.event_type == "OwnerReachChanged"]
        assert sorted(changes) == [False, True]
        return True

    await eventually(is_audited)
