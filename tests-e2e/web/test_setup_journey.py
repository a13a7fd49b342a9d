"""From "bot added" to `shielded` in Chromium, on a phone, by following the set-up page."""

from playwright.async_api import expect

from system.browser import (
    PHONE,
    follow,
    log_in,
    press,
    press_and_confirm,
    see,
    see_heading,
)
from system.chat import told
from umbra_sandbox import attacks, layouts
from umbra_testkit.factors import Authenticator


async def test_the_setup_page_leads_through_paying_to_shielded(page, discord):
    guild = await layouts.populate_demo_guild(discord)
    await discord.install(guild.id)
    [welcome] = await told(discord, guild.owner, "Umbra is now in")
    path = f"/guilds/{guild.id}/setup"
    assert path in welcome["content"]
    await page.set_viewport_size(PHONE)
    await log_in(page, path, guild.owner)
    await see_heading(page, "Not protected")
    await press(page, "Make a private channel")
    await see(page, "Alerts go to #umbra-alerts")

    await follow(page, "See the plans")
    async with page.expect_navigation():
        await page.locator("[data-card-window=ENTERPRISE]").click()
    await press(page, "Register a card that pays")
    await see(page, "nothing has been charged")
    await press_and_confirm(page, "Subscribe to Enterprise")
    await see_heading(page, "Set-up")
    await press_and_confirm(page, "Turn on")

    await page.get_by_role("button", name="Add a second factor").click()
    await page.get_by_role("button", name="Add an authenticator app").click()
    secret = page.locator("#totp-secret")
    await expect(secret).not_to_be_empty()
    app = Authenticator((await secret.inner_text()).replace(" ", ""))
    await page.get_by_label("The code that the app shows").fill(await app.code())
    await page.get_by_role("dialog").get_by_role("button", name="Confirm").click()
    await press(page, "I have saved them")
    await page.get_by_role("button", name="Make a key").click()
    await expect(page.locator("#new-key-text")).not_to_be_empty()
    await follow(page, "I have saved it")
    await see(page, "The owner has a rescue key")

    await follow(page, "Preview the shield")
    await press_and_confirm(page, "Switch the shield on")
    await see(page, "The shield is on. Staff")
    await discord.close_dms(guild.owner.id)
    await press(page, "Send a test alert")
    await see(page, "Discord refused the DM")
    await discord.close_dms(guild.owner.id, False)
    await press(page, "Send a test alert")
    await see(page, "Steps done: 7 of 7")
    await see_heading(page, "Shielded")
    await told(discord, guild.owner, "Test alert for")
    assert (await attacks.burst(discord, guild.id, guild.rogue)).done == []
