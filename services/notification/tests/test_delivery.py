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
