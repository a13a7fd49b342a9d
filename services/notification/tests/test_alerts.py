from datetime import UTC, datetime, timedelta
from typing import get_args

import pytest
from msgspec.structs import replace

from umbra_contracts.api import notification as api
from umbra_contracts.incident import (
    ContainmentAction,
    Lost,
    Named,
    Repair,
    RepairKind,
    Suspect,
)
from umbra_contracts.restore import RestoreSummary
from umbra_discord.snowflakes import created_at_ms
from umbra_notification.service import SERVICE
from umbra_testkit.openapi import DiscordSpec
from umbra_testkit.waiting import eventually

ROGUE = Suspect(discord_user_id="66", name="@here_x", actions={"channel_delete": 3, "ban": 9})


def taken(failure=None, kind="roles_removed", user_id="66"):
    return ContainmentAction(
        kind=kind, discord_user_id=user_id, succeeded=not failure, failure=failure
    )


def labels(message):
    return [button["label"] for row in message["components"] for button in row["components"]]


def lost(scene, alert, channels):
    return scene.update(alert, stage="stopped", lost=Lost(channels=channels))


@pytest.fixture
async def alert(scene):
    event = scene.event("AntiNukeTriggered")
    await scene.tell(event)
    return event


async def test_an_alert_reaches_an_owner_who_muted_everything_and_the_channel(umbra, scene):
    muted = api.Preferences(muted=list(get_args(api.Category)), locale="ko")
    await umbra.call(api.SET_PREFERENCES, muted, scene.owner.id)
    alert = scene.event("AntiNukeTriggered", suspects=[ROGUE], actions_taken=[taken()])

    await scene.tell(alert)

    [dm], [post] = await scene.dms(), await scene.posts("staff-chat")
    assert "채널 대량 삭제" in dm["content"]
    assert post["content"].split("\n")[:5] == [
        "**🚨 Attack on Test guild: the damage is not undone**",
        "Umbra detected mass channel deletion.",
        "**Umbra took the attacker's power away.**",
        "- @\u200bhere\\_x (<@66>): banned a user ×9, deleted a channel ×3",
        "✅ Roles taken away: <@66>",
    ]
    for message in (dm, post):
        assert [button["custom_id"] for button in message["components"][0]["components"]] == [
            f"umbra:{action}:{scene.id}:{alert.incident_id}"
            for action in ("ban", "undo", "resolve", "release", "false-alarm")
        ]


async def test_a_whole_incident_is_one_message_for_each_reader(umbra, sandbox, scene, alert):
    of = {"incident_id": alert.incident_id}
    await umbra.start(SERVICE, discord_requests_per_second=1000)
    second = replace(alert, suspects=[Suspect(discord_user_id="67")], actions_taken=[])

    await scene.tell(second, scene.update(scene.event("AntiNukeTriggered")))
    [dm] = await scene.dms()
    assert "not stopped**" in dm["content"]
    assert "**<@66>, <@67> can still do damage.**" in dm["content"]

    quiet = ("AntiNukeActioned", "RestoreStarted", "ChannelsBinned", "RestoreCompleted")
    await scene.tell(
        *(scene.event(kind, **of) for kind in (*quiet, "AntiNukeReleased", "AntiNukeDismissed")),
        *(lost(scene, alert, count) for count in range(1, 51)),
    )

    [dm], [post] = await scene.dms(), await scene.posts()
    [entry] = (
        await umbra.call(api.LIST_NOTIFICATIONS, api.NotificationQuery(), scene.owner.id)
    ).items
    for text in (dm["content"], post["content"], entry.body):
        assert "all the messages of 50 channels" in text
    assert len([c for c in await sandbox.bot_requests() if c["method"] == "PATCH"]) < 50


async def test_only_a_long_or_failed_undo_makes_another_sound(umbra, scene, alert):
    await umbra.call(api.SET_PREFERENCES, api.Preferences(muted=["restore"]), scene.owner.id)
    of = {"incident_id": alert.incident_id}
    usable = scene.event("RestoreUsable", **of)

    await scene.tell(scene.update(alert, stage="undoing"), scene.event("RestoreWaiting", **of))
    [dm] = await scene.dms()
    assert "how many roles" in dm["content"]
    await scene.tell(
        usable,
        scene.event("RestoreCompleted", restore_job_id=usable.restore_job_id, **of),
        scene.event("RestoreCompleted", result_summary=RestoreSummary(duration_s=600), **of),
        scene.event("RestoreFailed", **of),
    )

    dm, *others = await scene.dms()
    assert "how many roles" not in dm["content"]
    assert [each["content"].split("**")[1].split()[-1] for each in others] == [
        "back",
        "completed",
        "completed",
        "failed",
    ]


async def test_a_restore_says_who_is_still_waiting(scene):
    await scene.tell(
        scene.event("RestoreUsable", members_left=900, members_locked_out=100),
        scene.event("RestoreUsable", members_left=900, members_locked_out=800),
        scene.event("RestoreUsable", members_left=900, members_locked_out=900),
        scene.event("RestoreUsable", members_locked_out=0, earlier_members_left=700),
        scene.event("RestoreCompleted", earlier_members_left=700),
    )

    texts = [each["content"] for each in await scene.dms()]
    for phrase, places in {
        "usable": [0],
        "They go first": [0, 1],
        "cannot use all their channels": [0, 1, 2],
        "earlier restore is still giving roles back to 700 members": [3, 4],
    }.items():
        assert [n for n, text in enumerate(texts) if phrase in text] == places


async def test_the_largest_report_loses_no_part(shared, sandbox, scene, alert):
    names = [Named(id=str(n), name="_" * 100) for n in range(1, 26)]
    crowd = [replace(ROGUE, discord_user_id=str(10**18 + n), name="_" * 32) for n in range(60)]
    update = scene.update(
        replace(alert, suspects=crowd, actions_taken=[taken("needs_2fa"), taken(user_id="9")]),
        armed_ids=[each.discord_user_id for each in crowd],
        can_stop=True,
        can_ban=True,
        needs_undo=True,
        lost=Lost(channels=480, members=6000, channel_names=[each.name for each in names]),
        back={"channel": 400, "role": 200},
        repairs=[Repair(kind=kind, count=77, items=names) for kind in get_args(RepairKind)],
    )

    await scene.tell(update)

    [dm] = await scene.dms()
    for part in ("demands 2FA", "400 channels", "480 channels", "6,000 members", "Details: "):
        assert part in dm["content"]
    assert dm["content"].count(" 77 ") == len(get_args(RepairKind))
    assert {"Stop", "Make an invite", "Rotate webhooks", "Open the bin"} <= {*labels(dm)}
    assert "Bring members back" not in labels(dm)
    assert "client_id=5&" in dm["components"][-1]["components"][-1]["url"]
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await sandbox.bot_requests()) == []


async def test_an_edit_outlasts_a_crash_and_a_change_while_it_is_under_way(
    umbra, sandbox, service, scene, alert
):
    held = await sandbox.add_fault("hold_before", "PATCH", "/channels/*/messages/*", times=2)
    await umbra.publish(lost(scene, alert, 2))
    await sandbox.wait_for_fault(held, hits=2)
    await umbra.publish(lost(scene, alert, 3))
    await sandbox.release(held)
    await scene.drained()
    assert "of 3 channels" in (await scene.dms())[0]["content"]

    held = await sandbox.add_fault("hold_before", "PATCH", "/channels/*/messages/*", times=2)
    await umbra.publish(lost(scene, alert, 4))
    await sandbox.wait_for_fault(held, hits=2)
    await umbra.stop(service)
    await sandbox.release(held, drop=True)
    umbra.clock.advance(minutes=1)
    await umbra.start(SERVICE)
    await scene.drained()

    [dm], [post] = await scene.dms(), await scene.posts()
    assert "of 4 channels" in dm["content"]
    assert "of 4 channels" in post["content"]


async def test_an_edit_that_must_wait_does_not_hold_up_the_next_alert(umbra, sandbox, scene, alert):
    path = "/channels/*/messages/*"
    await sandbox.add_fault("rate_limit", "PATCH", path, times=None, retry_after=3600)

    await umbra.publish(lost(scene, alert, 2), scene.event("AntiNukeTriggered"))

    async def has_both():
        return len(await scene.dms()) == 2

    await eventually(has_both)


async def test_an_alert_that_is_gone_or_too_old_to_edit_is_posted_anew(sandbox, scene, alert):
    [first] = await scene.posts("staff-chat")
    path = f"/channels/{first['channel_id']}/messages/{first['id']}"
    await sandbox.api(scene.owner, "DELETE", path)
    [old] = await scene.dms()
    too_old = f"/channels/{old['channel_id']}/messages/*"
    await sandbox.add_fault("error_before", "PATCH", too_old, status=400, code=30046)

    await scene.tell(lost(scene, alert, 2))

    [dm], [post] = await scene.dms(), await scene.posts("staff-chat")
    assert dm["id"] != old["id"]
    assert "of 2 channels" in dm["content"]
    assert "of 2 channels" in post["content"]


async def test_an_owner_who_closes_dms_keeps_the_alert_that_they_have(sandbox, scene, alert):
    [old] = await scene.dms()
    await sandbox.close_dms(scene.owner.id)
    path = f"/channels/{old['channel_id']}/messages/*"
    await sandbox.add_fault("error_before", "PATCH", path, status=403, code=50007)

    await scene.tell(lost(scene, alert, 2))

    assert await scene.dms() == [old]


async def test_nobody_is_named_where_members_can_read(sandbox, scene, alert):
    private = Lost(channels=1, channel_names=["secret-plans"])
    await scene.tell(scene.update(alert, stage="stopped", lost=private))
    [post] = await scene.posts("staff-chat")
    assert ("<@66>" in post["content"], "secret" in post["content"]) == (True, True)

    member = await sandbox.add_actor(scene.id)
    path = f"/channels/{scene.channels['staff-chat']}/permissions/{member.id}"
    await sandbox.api(scene.owner, "PUT", path, {"type": 1, "allow": "1024"})
    await scene.tell(scene.update(alert, stage="undoing", lost=private))
    [opened] = await scene.posts("staff-chat")
    await scene.delete("staff-chat")
    await scene.tell(scene.update(alert, stage="to_mend", lost=private))
    [moved] = await scene.posts("general")
    await scene.configure(notification_channel_id=scene.channels["random"])
    await scene.tell(scene.event("AntiNukeTriggered"))
    [chosen] = await scene.posts("random")

    for post in (opened, moved, chosen):
        assert not any(each in post["content"] for each in ("<@", "secret", "deleted a"))
        assert "Show the incident" in labels(post)


async def test_the_alert_role_is_pinged_once_and_nobody_else(sandbox, scene):
    role = await sandbox.api(scene.owner, "POST", f"/guilds/{scene.id}/roles", {"name": "Alerts"})
    await scene.configure(alert_role_id=role["id"])
    rogue = await sandbox.add_actor(scene.id)
    alert = scene.event("AntiNukeTriggered", suspects=[Suspect(discord_user_id=rogue.id)])

    await scene.tell(alert)
    [post] = await scene.posts()
    await scene.tell(lost(scene, alert, 2))
    await scene.delete("staff-chat")
    await scene.tell(lost(scene, alert, 3))

    assert (post["mention_roles"], post["mentions"]) == ([role["id"]], [])
    assert len(await scene.posts("general")) == 1
    bodies = [call["json"] or {} for call in await sandbox.bot_requests()]
    assert len([b for b in bodies if b.get("allowed_mentions", {}).get("roles")]) == 1


async def test_an_alert_avoids_the_bin_and_the_attackers_channels(umbra, sandbox, scene):
    hidden = [{"id": scene.id, "type": 0, "deny": "1024"}]
    new = {"name": "trap", "permission_overwrites": hidden}
    made = await sandbox.api(scene.owner, "POST", f"/guilds/{scene.id}/channels", new)
    started_at = datetime.fromtimestamp(created_at_ms(made["id"]) / 1000, UTC) - timedelta(
        milliseconds=1
    )
    alert = scene.event("AntiNukeTriggered", started_at=started_at)
    await scene.tell(alert)
    assert len(await scene.posts("staff-chat")) == 1

    binned = [Named(id=scene.channels["staff-chat"], name="staff-chat")]
    await scene.tell(scene.event("ChannelsBinned", channels=binned, incident_id=alert.incident_id))
    assert len(await scene.posts("general")) == len(await scene.posts()) == 1

    await scene.delete("general", "random")
    await scene.tell(lost(scene, alert, 2))
    assert await scene.posts() == []
    await scene.tell(
        scene.event("GuildObjectsRecreated", new_ids={"1": made["id"]}), lost(scene, alert, 3)
    )
    assert [post["channel_id"] for post in await scene.posts()] == [made["id"]]


async def test_an_alert_leaves_a_binned_channel_that_the_event_does_not_name(sandbox, scene, alert):
    hidden = {
        "parent_id": None,
        "permission_overwrites": [{"id": scene.id, "type": 0, "deny": "1024"}],
    }
    await sandbox.api(scene.owner, "PATCH", f"/channels/{scene.channels['staff-chat']}", hidden)
    first = [Named(id=str(n), name="ticket") for n in range(25)]

    await scene.tell(scene.event("ChannelsBinned", count=90, channels=first))

    assert len(await scene.posts("general")) == len(await scene.posts()) == 1


async def test_delegates_get_the_alert_unless_they_are_suspects(umbra, sandbox, scene):
    honest, rogue, held, turned = [await sandbox.add_actor(scene.id) for _ in range(4)]
    await scene.configure(delegate_user_ids=[honest.id, rogue.id, held.id, turned.id])
    alert = scene.event("AntiNukeTriggered", suspects=[Suspect(discord_user_id=rogue.id)])

    await scene.tell(scene.event("SuspectsChanged", suspect_ids=[held.id]), alert)
    await scene.tell(replace(alert, suspects=[Suspect(discord_user_id=turned.id)]))

    assert await scene.dms(rogue) == await scene.dms(held) == []
    [whole], [stripped] = await scene.dms(honest), await scene.dms(turned)
    [entry] = (await umbra.call(api.LIST_NOTIFICATIONS, api.NotificationQuery(), turned.id)).items
    assert (rogue.id in whole["content"], turned.id in whole["content"]) == (True, True)
    assert rogue.id not in stripped["content"] + entry.body


async def test_an_alert_says_what_to_do_when_umbra_could_not_stop_it(scene):
    trusted = Suspect(discord_user_id="66", trusted=True)
    bot = Suspect(discord_user_id="66", is_bot=True, added_by="77")
    crowd = [
        Suspect(discord_user_id=str(n), name="_" * 32, actions=ROGUE.actions) for n in range(60)
    ]
    cases = [
        ([ROGUE], [taken("is_owner")], "change your Discord password"),
        ([ROGUE], [taken("outranks_bot")], "drag Umbra's role to the top"),
        ([ROGUE], [taken("missing_permission")], "give Umbra's role Administrator"),
        ([ROGUE], [taken("needs_2fa")], "demands 2FA"),
        ([ROGUE], [taken("a_newer_failure")], "ban them yourself"),
        ([Suspect(discord_user_id=scene.owner.id)], [], "change your Discord password"),
        ([ROGUE], [], "automatic containment is off.\nPress **Stop**"),
        ([], [], "Nothing shows who did it"),
        ([trusted], [], "an account that you trust"),
        ([bot], [taken("outranks_bot", "bot_kicked")], "a bot added by <@77>"),
        (crowd, [], "and 52 more"),
    ]

    await scene.tell(
        *(scene.event("AntiNukeTriggered", suspects=s, actions_taken=a) for s, a, _ in cases)
    )

    for dm, (_, _, advice) in zip(await scene.dms(), cases, strict=True):
        assert advice in dm["content"]
        assert "took the attacker's power" not in dm["content"]
        assert "Details: " in dm["content"]
        assert "Release" not in labels(dm)


async def test_an_alert_with_no_suspect_tells_the_damage_and_promises_no_undo(scene):
    nobody = {"suspects": [], "actions_taken": [], "auto_restore": True}

    await scene.tell(
        scene.event("AntiNukeTriggered", damage={"reorder": 12}, **nobody),
        scene.event("AntiNukeTriggered", auto_restore=True),
    )

    unknown, blamed = (dm["content"] for dm in await scene.dms())
    assert "- Someone: changed the order ×12" in unknown
    assert ("by itself" in unknown, "by itself" in blamed) == (False, True)


async def test_a_bot_that_could_not_be_disarmed_but_was_kicked_counts_as_stopped(scene):
    actions = [taken("outranks_bot", "bot_disarmed"), taken(kind="bot_kicked")]

    await scene.tell(scene.event("AntiNukeTriggered", actions_taken=actions))

    [dm] = await scene.dms()
    assert "took the attacker's power away" in dm["content"]
    assert "yourself" not in dm["content"]


async def test_an_alert_passes_over_channels_that_could_not_be_read(sandbox, scene):
    await sandbox.distort(scene.id, scene.channels["general"], {"permission_overwrites": "?"})
    await sandbox.distort(scene.id, scene.channels["random"], {"id": None})

    await scene.tell(scene.event("AntiNukeTriggered"))

    assert len(await scene.posts("staff-chat")) == len(await scene.posts()) == 1


async def test_an_alert_outlasts_cloudflare(sandbox, scene):
    await sandbox.add_fault("cloudflare_html", "POST", "/channels/*/messages", times=2)

    await scene.tell(scene.event("AntiNukeTriggered"))

    assert len(await scene.dms()) == len(await scene.posts("staff-chat")) == 1
