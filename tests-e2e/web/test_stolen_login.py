"""A second login of the owner's account, without the factor, through the API, the bot and pages."""

from axe_playwright_python.base import AXE_SCRIPT
from playwright.async_api import expect

from system.browser import VIOLATIONS, log_in, press, see
from system.chat import Chat, lasting, told
from umbra_testkit.factors import enrol


async def test_a_thief_erases_nothing_and_the_owner_goes_on_by_a_proof(
    discord, services, connect, page
):
    chat = await Chat.open(discord, services, protected=True)
    owner, thief = await connect(chat.owner), await connect(chat.owner)
    base, app = f"/guilds/{chat.id}", await enrol(owner)
    snapshot = await owner.api("POST", f"{base}/snapshots", {"label": "<i>good</i>"})
    key = (await owner.api("POST", f"{base}/rescue-key"))["key"]

    await thief.api("POST", f"{base}/rescue-key", status=403)
    await thief.api("POST", "/me/factor-reset")
    erasing = (await thief.api("DELETE", f"{base}/data", status=403))["data"]
    off = {"changes": {"antinuke_enabled": False}}
    weakening = (await thief.api("PATCH", f"{base}/config", off, status=403))["data"]
    await thief.api("POST", f"{base}/pending-actions/{erasing['pending_id']}/confirm", status=403)
    assert "second factor: 2" in await owner.html(base)
    assert "2. Turn anti-nuke off." in await chat.text("pending")

    [warning] = lasting(await told(discord, chat.owner, "Erase this server's snapshots"))[:1]
    assert "It was cancelled" in (await chat.press(warning, "Cancel it"))["content"]
    await owner.api("DELETE", f"{base}/pending-actions/{weakening['pending_id']}")
    assert (await owner.api("GET", f"{base}/pending-actions"))["items"] == []
    [reset] = await told(discord, chat.owner, "Someone asked to reset")
    await chat.press(reset, "Cancel the reset")
    await told(discord, chat.owner, "The reset of your second factors was cancelled")
    assert (await owner.api("GET", "/me/factors"))["reset_at"] is None
    assert (await owner.api("GET", base))["config"]["antinuke_enabled"]

    home = await Chat.open(discord, services)
    assert "The key opens **Test Server**" in await home.text("rescue use", key=key)
    assert "good" in (await chat.text("snapshot list"))
    await home.text("snapshot copy", server=chat.id, snapshot=snapshot["id"])
    assert "Test Server" in await home.text("snapshot list")
    await told(discord, chat.owner, f"<@{home.owner.id}> gave your rescue key")

    command = await discord.command(
        chat.owner, chat.id, "snapshot delete", {"snapshot": snapshot["id"]}
    )
    link = (await discord.reply(command))["content"].split("here: ")[1].split()[0]
    await log_in(page, link, chat.owner)
    await see(page, "· <i>good</i>.")
    await page.evaluate(AXE_SCRIPT)
    assert await page.evaluate(VIOLATIONS) == []
    await page.get_by_role("button", name="Do it now").click()
    await page.get_by_label("Authenticator code or recovery code").fill(app.recovery_codes[0])
    await press(page, "Confirm")
    await see(page, "It has been done.")
    await discord.reply(command, lambda reply: "deleted" in reply["content"])
    await owner.api("GET", f"{base}/snapshots/{snapshot['id']}", status=404)

    await page.goto(f"{base}/snapshots")
    await page.get_by_role("button", name="Replace the key").click()
    await page.get_by_role("dialog").get_by_role("button", name="Replace the key").click()
    await expect(page.locator("#new-key-text")).to_contain_text("-")
    assert "does not work" in await home.text("rescue use", key=key)
