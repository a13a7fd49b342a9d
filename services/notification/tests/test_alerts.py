from typing import get_args

from umbra_contracts.api import notification as api
from umbra_contracts.incident import ContainmentAction, Suspect

ROGUE = Suspect(discord_user_id="66", name="@here_x", actions={"channel_delete": 3, "ban": 9})


def taken(failure=None, kind="roles_removed"):
    return ContainmentAction(
        kind=kind, discord_user_id="66", succeeded=not failure, failure=failure
    )


async def test_an_alert_reaches_an_owner_who_muted_everything_and_the_channel(umbra, scene):
    muted = api.Preferences(muted=list(get_args(api.Category)), locale="ko")
    await umbra.call(api.SET_PREFERENCES, muted, scene.owner.id)
    await scene.configure(notification_channel_id=scene.channels["random"])
    alert = scene.event("AntiNukeTriggered", suspects=[ROGUE], actions_taken=[taken()])

    await scene.tell(alert, scene.event("AntiNukeActioned", already_reported=True))

    [dm], [post] = await scene.dms(), await scene.posts("random")
    assert "채널 대량 삭제" in dm["content"]
    assert post["content"].split("\n")[:5] == [
        "**🚨 Attack on Test guild**",
        "Umbra detected mass channel deletion.",
        "**Umbra took the attacker's power away.**",
        "- @\u200bhere\\_x (<@66>): banned a user ×9, deleted a channel ×3",
        "✅ Roles taken away: <@66>",
    ]
    for message in (dm, post):
        assert [button["custom_id"] for button in message["components"][0]["components"]] == [
            f"umbra:{action}:{scene.id}:{alert.incident_id}"
            for action in ("undo", "release", "false-alarm")
        ]


async def test_an_alert_finds_a_channel_that_is_left_and_prefers_a_private_one(sandbox, scene):
    await sandbox.close_dms(scene.owner.id)
    await scene.configure(notification_channel_id=scene.channels["random"])

    await scene.delete("random")
    await scene.tell(scene.event("AntiNukeTriggered"))
    assert len(await scene.posts("general")) == len(await scene.posts()) == 1

    await scene.delete("general")
    new = {"name": "open", "position": 0}
    await sandbox.api(scene.owner, "POST", f"/guilds/{scene.id}/channels", new)
    await scene.tell(scene.event("AntiNukeTriggered"))
    assert len(await scene.posts("staff-chat")) == len(await scene.posts()) == 1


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
        ([ROGUE], [taken("a_newer_failure")], "ban them yourself"),
        ([Suspect(discord_user_id=scene.owner.id)], [], "change your Discord password"),
        ([ROGUE], [], "automatic containment is off"),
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
        assert "Release" not in str(dm["components"])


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

    assert len(await scene.dms()) == len(await scene.posts("general")) == 1
