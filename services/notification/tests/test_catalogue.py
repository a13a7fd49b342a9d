import re

from msgspec.structs import replace

from umbra_contracts.api import notification as api
from umbra_contracts.base import Actor, Empty
from umbra_contracts.events.identity import UserSessionCreated
from umbra_contracts.restore import Notice
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR, Permission
from umbra_notification.policies import POLICIES
from umbra_notification.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.openapi import DiscordSpec

HANGUL = re.compile("[가-힣]")
KINDS = [kind.__name__ for kind, policy in POLICIES.items() if policy.audience != "operator"]
KINDS.append("AntiNukeTriggered")
TOLD_OF_OTHERS = ("SnapshotDeleted", "BotApproved")


def labels(message):
    return [button["label"] for row in message["components"] for button in row["components"]]


async def test_every_message_is_sent_in_both_languages_and_pings_nobody(
    shared, sandbox, service, new_scene
):
    for locale in ("en", "ko"):
        scene = await new_scene()
        name = f"@everyone <@{scene.owner.id}> [a](https://b.example)"
        profile = samples.profile(
            scene.owner.id, name, locale=locale, notification_channel_id=scene.channels["random"]
        )
        await scene.tell(scene.event("BotInstalled", profile=profile))
        by_another = {"actor_id": "77", "profile": profile}
        await scene.tell(
            *(
                scene.event(k, **by_another)
                if k.startswith("Guild")
                else scene.event(k, actor_id="77" if k in TOLD_OF_OTHERS else scene.owner.id)
                for k in KINDS[1:]
            )
        )

        dms, posts = await scene.dms(), await scene.posts()
        assert (len(dms), len(posts)) == (len(KINDS), 1)
        for message in dms + posts:
            title, body = message["content"].split("\n", 1)
            assert bool(HANGUL.search(title)) == bool(HANGUL.search(body)) == (locale == "ko")
            assert not re.search(r"@everyone|<@\d|\]\(", title)
            assert message["mentions"] == message["mention_roles"] == []
            assert not message["mention_everyone"]
            assert "9,900" not in body
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await sandbox.bot_requests()) == []


async def test_a_readers_choice_wins_over_discords_language_and_that_over_the_guilds(umbra, scene):
    async def is_korean():
        await scene.tell(scene.event("PaymentFailed"))
        return bool(HANGUL.search((await scene.dms())[-1]["content"]))

    await scene.configure(locale="ko")
    assert await is_korean()
    some_id = scene.event("RestoreStarted").restore_job_id
    await umbra.publish(
        UserSessionCreated(discord_user_id=scene.owner.id, user_id=some_id, session_id=some_id)
    )
    assert not await is_korean()
    await umbra.client.call(api.NOTE_LOCALE, Empty(), Actor(user_id=scene.owner.id, locale="ko"))
    assert await is_korean()
    await umbra.call(api.SET_PREFERENCES, api.Preferences(locale="en"), scene.owner.id)
    assert not await is_korean()


async def test_the_welcome_goes_to_the_installer_then_down_its_fallbacks(sandbox, scene):
    installer = await sandbox.add_actor(scene.id)
    profile = samples.profile(scene.owner.id, notification_channel_id=scene.channels["random"])
    profile = replace(profile, system_channel_id=scene.channels["general"])
    installed = scene.event(
        "BotInstalled",
        profile=profile,
        installer_user_id=installer.id,
        missing_permissions=["VIEW_AUDIT_LOG", "BAN_MEMBERS"],
    )

    await scene.tell(installed)
    [welcome] = await scene.dms(installer)
    for words in ("View Audit Log", "Ban Members", "/join/test-guild", f"/guilds/{scene.id}"):
        assert words in welcome["content"]
    assert await scene.posts() == await scene.dms() == []

    await sandbox.close_dms(installer.id)
    await scene.delete("random")
    await scene.tell(installed)
    assert len(await scene.posts("general")) == 1

    await scene.delete("general")
    await scene.tell(installed)
    *_, last = await scene.deliveries()
    assert (last.recipient_type, last.state) == ("channel", "failed")
    assert "Unknown Channel" in last.reason


async def test_an_upgrade_offers_one_button_and_names_what_is_missing_now(scene, new_scene):
    blind = await new_scene(
        permissions=int(NEEDED_WITHOUT_ADMINISTRATOR & ~Permission.VIEW_AUDIT_LOG)
    )
    await blind.tell(samples.licensed(blind.id, "FREE"), blind.event("LicenseUpgraded"))
    [offer] = await blind.dms()
    assert labels(offer) == ["Turn on anti-nuke"]
    assert "View Audit Log" in offer["content"]

    await scene.configure(antinuke_enabled=True)
    await scene.tell(scene.event("LicenseUpgraded"))
    [news] = await scene.dms()
    assert labels(news) == []
    assert "View Audit Log" not in news["content"]


async def test_a_restore_is_told_to_the_owner_and_to_whoever_started_it(sandbox, scene):
    delegate = await sandbox.add_actor(scene.id)
    started = scene.event("RestoreStarted", actor_id=delegate.id)
    job = {"restore_job_id": started.restore_job_id}
    left = [Notice(code="refused", message=f"{n} " + "*" * 200, remedy="Mend.") for n in range(10)]

    await scene.tell(
        started,
        scene.event("RestoreWaiting", **job),
        scene.event("RestoreWaiting", **job),
        scene.event("RestoreCompleted", status="partial", skipped=left, **job),
    )

    for reader in (scene.owner, delegate):
        first, waiting, report = await scene.dms(reader)
        assert labels(first) == ["Show progress", "Cancel the restore"]
        assert "how many roles" in waiting["content"]
        assert "<t:1896048000:f>" in waiting["content"]
        assert "is partial" in report["content"]
        assert report["content"].endswith("Mend.\n…")
        assert labels(report) == ["Undo this restore"]


async def test_billing_and_weaknesses_are_never_posted_for_all_to_read(sandbox, scene):
    payer = await sandbox.add_actor(scene.id)
    profile = replace(samples.profile(scene.owner.id), system_channel_id=scene.channels["general"])
    await scene.tell(scene.event("GuildProfileUpdated", profile=profile))
    await scene.tell(scene.event("PaymentFailed", payer), scene.event("SnapshotsExpiring"))
    assert "declined" in (await scene.dms(payer))[0]["content"]
    [warning] = await scene.dms()
    assert "2 snapshots, which Umbra deletes on <t:1896048000:f>" in warning["content"]

    for user in (payer, scene.owner):
        await sandbox.close_dms(user.id)
    await scene.tell(scene.event("PaymentFailed", payer), scene.event("LicenseDowngraded"))

    assert await scene.posts() == []


async def test_a_billing_fault_reaches_the_operator_once_an_hour(umbra, sandbox, service, scene):
    await scene.tell(scene.event("PaymentNeedsOperator"))
    [unheard] = await scene.deliveries()
    assert (unheard.state, "UMBRA_OPERATOR_CHANNEL_ID" in unheard.reason) == ("failed", True)

    operator = await sandbox.add_actor(scene.id)
    await umbra.stop(service)
    await umbra.start(
        SERVICE, operator_user_id=operator.id, operator_channel_id=scene.channels["staff-chat"]
    )
    await umbra.call(api.RETRY_NOTIFICATIONS, api.Retry())
    await scene.tell(scene.event("PaymentNeedsOperator"))
    assert len(await scene.deliveries(state="suppressed")) == 1
    umbra.clock.advance(minutes=61)
    await scene.tell(scene.event("PaymentNeedsOperator"))

    assert len(await scene.posts("staff-chat")) == 2
    [alert] = await scene.dms(operator)
    assert "UNAUTHORIZED\\_KEY" in alert["content"]
    assert await scene.dms() == []
