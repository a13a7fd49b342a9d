from uuid import uuid4

import aiohttp

from umbra_contracts.incident import Named, Report
from umbra_contracts.shield import PowerChange


def buttons(message):
    return {b["label"]: b["custom_id"] for row in message["components"] for b in row["components"]}


async def test_the_owner_gets_the_whole_list_for_undoing_the_shield_by_hand(scene):
    roles = [
        PowerChange(
            subject_id=str(n),
            subject_name=f"**Staff** {n}\nSwitch on: Ban Members",
            loses=["ADMINISTRATOR", "MANAGE_GUILD"],
            gains=["MODERATE_MEMBERS"],
        )
        for n in range(1, 251)
    ]
    overwrites = [
        PowerChange(
            subject_id="7",
            subject_name="mod_7",
            is_member=True,
            channel_id=str(n),
            channel_name=f"room-{n}",
            loses=["MANAGE_ROLES", "MANAGE_CHANNELS"],
        )
        for n in range(1, 501)
    ]
    above = [Named(id="9", name="Founders")]

    await scene.tell(scene.event("ShieldRaised", changes=roles + overwrites, roles_above=above))

    [dm] = await scene.dms()
    assert "keep their power: Founders" in dm["content"]
    [file] = dm["attachments"]
    async with aiohttp.request("GET", file["url"]) as reply:
        lines = (await reply.read()).decode().splitlines()
    assert "Role **Staff** 250 Switch on: Ban Members (250)" in lines
    assert "Channel room-500 (500), Member mod_7 (7)" in lines
    assert lines.count("  Switch on: Administrator, Manage Server") == 250
    assert lines.count("  Switch off, if you like, what Umbra added: Timeout Members") == 250
    assert lines.count("  Allow (✓): Manage Permissions, Manage Channel") == 500


async def test_floods_are_gathered_and_each_button_names_its_subject(scene):
    own, latest = {"actor_id": scene.owner.id}, uuid4()

    await scene.tell(
        scene.event("BotApproved", **own),
        scene.event("LockdownStarted", actor_id="77"),
        scene.event("BotHeld", actor_id="77"),
        scene.event("ElevationStarted"),
        scene.event("PowerTakenBack", actor_id="77"),
    )
    await scene.tell(
        scene.event("ElevationStarted", elevation_id=latest),
        *(scene.event("PowerTakenBack", actor_id="77") for _ in range(9)),
    )

    lockdown, held, elevated, taken = sorted(
        await scene.dms(), key=lambda m: "🚨" not in m["content"]
    )
    assert buttons(lockdown)["Lift the lockdown"].startswith(f"umbra:lift-lockdown:{scene.id}")
    assert f"{scene.id}:88" in buttons(held)["Approve Tickets"]
    assert str(latest) in buttons(elevated)["Revoke the elevation"]
    assert "From Mod: Manage Server" in taken["content"]
    assert "9 more times" in taken["content"]


async def test_a_lockdown_is_offered_while_there_is_nobody_to_stop(scene):
    async def offers():
        return ["Lock down the server" in buttons(dm) for dm in await scene.dms()]

    unknown = scene.event("AntiNukeTriggered", suspects=[], actions_taken=[])
    raid = scene.event("AntiNukeNoticed", pattern="join_flood", suspects=[], why={})
    await scene.tell(scene.event("AntiNukeTriggered"), unknown)
    await scene.tell(raid)
    assert await offers() == [False, True, False]

    flood = scene.event(
        "IncidentUpdated",
        incident_id=raid.incident_id,
        pattern="join_flood",
        severity="notice",
        damage={},
        auto_action=False,
        is_released=False,
        report=Report(stage="noticed", can_pause_invites=True),
    )
    await scene.tell(scene.update(unknown, stage="over"), flood)
    assert await offers() == [False, False, True]
