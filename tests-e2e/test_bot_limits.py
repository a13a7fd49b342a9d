"""The bot at Discord's limits, with the real services in this process so that they can be set."""

import pytest

from system.chat import Chat, told
from umbra_bot import progress
from umbra_bot.service import SERVICE as BOT
from umbra_guild.service import SERVICE as GUILD
from umbra_licensing.service import SERVICE as LICENSING
from umbra_recovery.service import SERVICE as RECOVERY
from umbra_sandbox.client import Upload
from umbra_testkit.waiting import eventually


@pytest.fixture
def open_chat(umbra, sandbox):
    async def start(guild_settings=None, **bot_settings):
        await sandbox.settings(rate_limits=False)
        await umbra.start(GUILD, **guild_settings or {})
        for service in (LICENSING, RECOVERY):
            await umbra.start(service)
        bot = await umbra.start(BOT, **bot_settings)
        for check in bot.readiness.values():
            await eventually(check)
        return await Chat.open(sandbox, umbra.client)

    return start


async def test_progress_goes_on_in_a_dm_when_the_reply_can_change_no_longer(
    sandbox, open_chat, monkeypatch
):
    chat = await open_chat()
    snapshot = await chat.snapshot()
    await chat.delete_channels("random", "Lounge")
    held = await sandbox.add_fault("hold_before", "POST", f"/guilds/{chat.id}/roles")
    last = await sandbox.add_fault("hold_before", "POST", f"/guilds/{chat.id}/channels")
    await sandbox.api(chat.admin, "DELETE", f"/guilds/{chat.id}/roles/{chat.roles['Moderator']}")
    running = await chat.press(await chat.run("restore", snapshot=snapshot), "Restore")
    assert "Restoring to" in running["content"]
    await sandbox.wait_for_fault(held)

    # Discord ends the token first, and the bot finds out by being refused.
    await sandbox.advance_clock(16 * 60)
    await sandbox.release(held)
    await told(sandbox, chat.owner, "Restoring to")

    # The bot sees the end coming, and says so while it still can.
    monkeypatch.setattr(progress, "REPLY_LIFE_S", 0)
    await sandbox.close_dms(chat.admin.id)
    await chat.press(running, "Show progress", chat.admin, until="Press **Show progress**")
    await chat.press(running, "Show progress", until="goes on in your DMs")

    await sandbox.release(last)
    [report] = await told(sandbox, chat.owner, "is completed")
    assert report["edited_timestamp"]


async def test_files_keep_to_the_size_limits(sandbox, open_chat):
    chat = await open_chat(attachment_limit_mib=1)

    large = Upload("large.json", b" " * (1024 * 1024 + 1))
    assert "over 1 MiB" in await chat.text("snapshot import", file=large)

    snapshot = await chat.snapshot()
    await sandbox.add_fault(
        "error_before", "PATCH", "/webhooks/**", user_id=None, status=413, code=40005
    )
    assert f"/guilds/{chat.id}/snapshots" in await chat.text("snapshot export", snapshot=snapshot)


async def test_a_file_is_fetched_only_from_the_configured_cdn(sandbox, open_chat):
    # The sandbox serves attachments under /cdn/, which this merely begins like.
    chat = await open_chat(discord_cdn_url=f"{sandbox.url}/cd")

    refusal = await chat.text("snapshot import", file=Upload("a.json", b"{}"))

    assert "only from Discord's CDN" in refusal


async def test_an_outage_while_commands_are_registered_is_only_a_warning(umbra, sandbox, caplog):
    path = "/applications/*/commands"
    outage = await sandbox.add_fault("cloudflare_html", "PUT", path, times=2)
    bot = await umbra.start(BOT)

    await sandbox.wait_for_fault(outage, hits=2)
    await eventually(bot.readiness["commands"])

    logged = [each for each in caplog.records if "command registration" in each.getMessage()]
    assert {(each.levelname, each.exc_info) for each in logged} == {("WARNING", None)}


async def test_without_a_login_the_checkup_sends_nobody_to_the_dashboard(open_chat):
    chat = await open_chat({"discord_client_secret": ""})
    advice = await chat.text("umbra checkup")
    assert "The owner has no second factor" in advice
    assert "until Umbra's operator turns login on" in advice
    assert "dashboard" not in advice
