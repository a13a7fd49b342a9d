import json

from umbra_notification.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


async def test_a_lost_reply_sends_no_second_welcome(umbra, sandbox):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    lost = await sandbox.add_fault("lose_reply", "POST", "/channels/*/messages")
    await umbra.start(SERVICE)
    await umbra.publish(samples.installed(guild.id, guild.owner.id, name="@everyone *hi*"))
    await sandbox.wait_for_fault(lost)

    umbra.clock.advance(minutes=1)
    await eventually(
        lambda: umbra.sql("notification", "SELECT id FROM messages WHERE state = 'sent'")
    )

    [welcome] = await sandbox.messages(user_id=guild.owner.id)
    assert "@\u200beveryone \\*hi\\*" in welcome["content"]


async def test_closed_dms_fall_back_to_the_alert_channel(umbra, sandbox):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    await sandbox.close_dms(guild.owner.id)
    alerts = await sandbox.api(guild.owner, "POST", f"/guilds/{guild.id}/channels", {"name": "a"})
    await umbra.start(SERVICE)

    await umbra.publish(
        samples.installed(guild.id, guild.owner.id, notification_channel_id=alerts["id"])
    )

    [welcome] = await eventually(lambda: sandbox.messages(channel_id=alerts["id"]))
    assert "Umbra is now in" in welcome["content"]


async def test_a_crash_that_outlasts_the_nonce_sends_no_second_copy(umbra, sandbox, service, scene):
    held = await sandbox.add_fault("hold_after", "POST", "/channels/*/messages")
    await umbra.publish(scene.event("BotInstalled"))
    await sandbox.wait_for_fault(held)
    await umbra.stop(service)
    await sandbox.release(held, drop=True)
    await sandbox.advance_clock(3600)
    umbra.clock.advance(hours=1)

    await umbra.start(SERVICE)
    await scene.drained()

    assert len(await scene.dms()) == 1
    assert len(await scene.deliveries(state="sent")) == 2


async def test_the_nonce_stops_a_copy_where_history_cannot_be_read(umbra, sandbox, scene):
    await sandbox.add_fault("error_before", "GET", "/channels/*/messages", status=403, code=50001)
    await sandbox.add_fault("lose_reply", "POST", "/channels/*/messages")

    await scene.tell(scene.event("BotInstalled"))

    posts = [c for c in await sandbox.bot_requests() if c["json"] and "nonce" in c["json"]]
    assert len(posts) == 2
    assert len(await scene.dms()) == 1


async def test_a_retry_is_not_mistaken_for_an_earlier_message_in_the_same_words(sandbox, scene):
    await scene.tell(scene.event("PaymentRefunded"))
    await sandbox.add_fault("error_before", "POST", "/channels/*/messages", status=502)

    await scene.tell(scene.event("PaymentRefunded"))

    assert len(await scene.dms()) == 2


async def test_two_replicas_and_a_repeated_event_send_each_message_once_in_order(umbra, scene):
    await umbra.start(SERVICE, discord_requests_per_second=1000)
    events = [scene.event("RestoreStarted", step_count=n) for n in range(2, 10)]

    await scene.tell(*await umbra.publish(*events))

    assert [dm["content"].split()[-2] for dm in await scene.dms()] == list("23456789")


async def test_an_alert_overtakes_a_backlog_and_calls_that_hang(umbra, sandbox, scene):
    payers = [await sandbox.add_actor(scene.id) for _ in range(8)]
    held = await sandbox.add_fault("hold_before", "POST", "/channels/*/messages", times=4)
    await umbra.publish(*(scene.event("PaymentFailed", payer) for payer in payers))
    await sandbox.wait_for_fault(held, hits=4)

    await umbra.publish(scene.event("AntiNukeTriggered"))

    await eventually(scene.dms)
    waiting = await scene.deliveries(state="pending")
    assert [each.kind for each in waiting].count("PaymentFailed") == 8
    await sandbox.release(held)
    await scene.drained()


async def test_a_day_of_outage_fails_a_message_and_the_operator_retries_it(umbra, sandbox, scene):
    outage = await sandbox.add_fault("error_before", "POST", "/users/@me/channels", times=None)
    await umbra.publish(scene.event("PaymentFailed"))

    async def given_up():
        umbra.clock.advance(hours=7)
        return await scene.deliveries(state="failed")

    [failed] = await eventually(given_up)
    await sandbox.release(outage)
    listed = await umbra.cli("notification", "list", scene.id, "--state", "failed")
    assert str(failed.id) in listed.stdout
    assert "Discord is not answering" in listed.stdout

    retried = await umbra.cli("notification", "retry", failed.id, "--json")

    assert json.loads(retried.stdout) == {"count": 1}
    assert len(await eventually(scene.dms)) == 1
    again = await umbra.cli("notification", "retry", failed.id)
    assert (again.returncode, again.stderr) == (
        1,
        f"Error: There is no failed message {failed.id}.\n",
    )


async def test_opening_dms_too_fast_is_waited_out(sandbox, scene):
    await sandbox.add_fault("error_before", "POST", "/users/@me/channels", status=400, code=40003)

    await scene.tell(scene.event("BotInstalled"))

    assert len(await scene.dms()) == 1


async def test_an_event_that_comes_before_the_guilds_profile_waits_for_it(
    umbra, service, new_scene
):
    scene = await new_scene(known=False)
    await umbra.publish(
        scene.event("LicenseUpgraded"), scene.event("RestoreStarted", actor_id=scene.owner.id)
    )

    await scene.configure()
    await scene.drained()

    assert len(await scene.dms()) == 2
