"""An owner lives through incidents in Chromium. What the pages say is held against Discord."""

import asyncio
import os
import re
from pathlib import Path

from axe_playwright_python.async_playwright import Axe
from playwright.async_api import expect

from system.browser import (
    PHONE,
    VIOLATIONS,
    follow,
    log_in,
    open_dialog,
    press,
    press_and_confirm,
    see,
    see_heading,
)
from system.owner import add_umbra, changes_since, read_guild
from umbra_sandbox import layouts
from umbra_stack.protection import protect, upgrade


async def look(page, moment):
    """The page is accessible and fits a phone. `SCREENSHOTS` names a folder to keep it in."""
    await page.evaluate(Axe().axe_script)
    assert await page.evaluate(VIOLATIONS) == [], moment
    for name, size in (("phone", PHONE), ("desktop", page.viewport_size)):
        await page.set_viewport_size(size)
        assert await page.evaluate("document.documentElement.scrollWidth") == size["width"], moment
        if folder := os.environ.get("SCREENSHOTS"):
            await page.screenshot(path=Path(folder, f"{moment}-{name}.png"), full_page=True)


async def channels_of(discord, guild):
    listed = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
    return {channel["name"]: channel for channel in listed}


async def roles_of(discord, guild, user):
    return (await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/members/{user.id}"))["roles"]


async def test_a_false_alarm_costs_nothing(page, discord, services, demo):
    base, admin = f"/guilds/{demo.id}", demo.admin
    await protect(services, demo.id)
    await log_in(page, base, demo.owner)
    await see_heading(page, "Reacting to attacks")
    await see(page, "A burst of deletions still gets through")
    await expect(page.locator("#protection")).to_contain_text("loyal_admin")
    await look(page, "reacting")
    roles, old = await roles_of(discord, demo, admin), await channels_of(discord, demo)
    made = await discord.api(admin, "POST", f"{base}/channels", {"name": "planning"})
    await discord.api(demo.moderator, "POST", f"/channels/{made['id']}/messages", {"content": "hi"})
    tidied = ("general", "star-parties", "astrophotography")
    for name in tidied:
        await discord.api(admin, "DELETE", f"/channels/{old[name]['id']}")

    await follow(page, "Open the incident")
    await see(page, "Channels in the bin: 1")
    await look(page, "false-alarm-undone")
    incident_url = page.url
    await follow(page, "Open the bin")
    await see(page, "#planning")
    await see(page, "It stays until the owner decides")
    await look(page, "bin")
    await page.goto(incident_url)
    agree = await open_dialog(page, "False alarm")
    await expect(page.get_by_role("dialog")).to_contain_text(
        re.compile(r"loyal_admin\s*Roles: Admin")
    )
    await look(page, "false-alarm-question")
    async with page.expect_navigation():
        await agree.click()
    await see_heading(page, "False alarm")
    await look(page, "false-alarm-done")

    now = await channels_of(discord, demo)
    assert now.keys() == old.keys() - set(tidied) | {"planning"}
    assert (now["planning"]["id"], now["planning"]["permission_overwrites"]) == (made["id"], [])
    assert await roles_of(discord, demo, admin) == roles
    await follow(page, "Overview")
    await see_heading(page, "Reacting to attacks")


async def test_a_burst_is_reported_with_all_that_it_cost(page, discord, services):
    guild = await layouts.populate_demo_guild(discord)
    base = f"/guilds/{guild.id}"
    names = [f"room-{number}" for number in range(50)]
    rooms = [await discord.add_channel(guild.id, name, age_days=365) for name in names]
    kept = (await channels_of(discord, guild))["general"]
    hook = await discord.api(
        guild.owner, "POST", f"/channels/{kept['id']}/webhooks", {"name": "Feed"}
    )
    await add_umbra(discord, services, guild)
    await protect(services, guild.id)
    await log_in(page, base, guild.owner)
    await see_heading(page, "Reacting to attacks")

    # As on Discord, the whole burst is in before Umbra's answer.
    held = await discord.add_fault("hold_before", "PATCH", f"{base}/members/*", times=None)
    await asyncio.gather(
        *(discord.api(guild.rogue, "DELETE", f"/channels/{room}") for room in rooms)
    )
    await discord.release(held)

    await see_heading(page, "An incident is not over")
    await see(page, "Channels that lost their messages: 50")
    await look(page, "burst-overview")
    await follow(page, "Open the incident")
    await see_heading(page, "Some things are left to mend")
    await expect(page.locator("#back")).to_contain_text("Channels50")
    await expect(page.locator("#lost")).to_contain_text("their messages: 50")
    assert set(names) <= (await channels_of(discord, guild)).keys()
    await look(page, "burst-to-mend")
    await press_and_confirm(page, "Rotate webhooks")
    await see_heading(page, "Over, with losses")
    [rotated] = await discord.api(guild.owner, "GET", f"/channels/{kept['id']}/webhooks")
    assert (rotated["name"], rotated["token"] == hook["token"]) == ("Feed", False)
    await follow(page, "Overview")
    await expect(page.locator("#alerts")).to_contain_text("their messages: 50")
    await look(page, "burst-over")


async def test_after_a_mass_kick_the_members_are_got_back(page, discord, services, demo, connect):
    base, owner = f"/guilds/{demo.id}", await connect(demo.owner)
    joiners = [await discord.create_user(f"joiner{number}") for number in range(2)]
    for user in joiners:
        await (await connect()).join((await owner.api("GET", base))["slug"], user)
    victims = [user.id for user in joiners] + await discord.add_members(demo.id, 28, age_days=365)
    await protect(services, demo.id)
    await log_in(page, "/guilds", demo.owner)
    await see(page, "Reacting to attacks")

    held = await discord.add_fault("hold_before", "PATCH", f"{base}/members/*", times=None)
    await asyncio.gather(
        *(discord.api(demo.rogue, "DELETE", f"{base}/members/{v}") for v in victims)
    )
    await discord.release(held)

    await see(page, "An incident is not over")
    await look(page, "kick-servers")
    await follow(page, "Stargazers")
    await follow(page, "Open the incident")
    await see_heading(page, "Some things are left to mend")
    await see(page, "Members still out: 30")
    await look(page, "kick-to-mend")
    await press_and_confirm(page, "Bring members back")
    await see(page, "Members still out: 28")
    for user in joiners:
        assert await roles_of(discord, demo, user) == []
    await page.get_by_role("button", name="Make an invite").click()
    await expect(page.locator("#invite-url")).to_be_visible()
    code = (await page.locator("#invite-url").inner_text()).rpartition("/")[2]
    assert code in [i["code"] for i in await discord.api(demo.owner, "GET", f"{base}/invites")]
    await look(page, "kick-invite")
    await page.keyboard.press("Escape")
    await press_and_confirm(page, "Leave the rest")
    await see_heading(page, "Over, with losses")
    await see(page, "Members still out: 28")


async def test_with_containment_off_the_owner_stops_the_attacker_by_hand(page, discord, services):
    guild = await layouts.populate_demo_guild(discord)
    base = f"/guilds/{guild.id}"
    await discord.install(guild.id)
    await upgrade(services, guild.id, "PRO")
    await log_in(page, base, guild.owner)
    await see_heading(page, "Not protected")
    await press(page, "Turn on")
    await see_heading(page, "Alerts only")
    await look(page, "alerts-only")
    await follow(page, "Anti-nuke settings")
    await see_heading(page, "Alerts only")
    await look(page, "antinuke")
    before = await read_guild(discord, guild)
    doomed = [c for c in (await channels_of(discord, guild)).values() if c["type"] == 2]
    doomed += [(await channels_of(discord, guild))[name] for name in ("general", "star-parties")]
    for channel in doomed:
        await discord.api(guild.rogue, "DELETE", f"/channels/{channel['id']}")

    await see_heading(page, "An incident is not over")
    await see(page, "A suspect still has power")
    await follow(page, "Open the incident")
    await see(page, "Still holding dangerous permissions: rogue_admin")
    await see(page, f"Channels that lost their messages: {len(doomed)}")
    await look(page, "unstopped")
    await press(page, "Stop the suspects")
    await see_heading(page, "The damage is not undone")
    assert await roles_of(discord, guild, guild.rogue) == []
    await look(page, "stopped")
    await follow(page, "Undo the damage")
    await look(page, "undo-preview")
    await press_and_confirm(page, "Restore now")
    await see_heading(page, "Completed")
    await see(page, "Over, with losses")
    await look(page, "undo-completed")
    await follow(page, "See what happened")
    await see_heading(page, "Over, with losses")
    assert all(line.startswith("members >") for line in await changes_since(before, discord, guild))
    await page.goto(f"{base}/antinuke/containment")
    await see(page, "would have acted: 1.")
    await see(page, "rogue_admin deleted")
    await page.go_back()
    await press_and_confirm(page, "Ban the suspects")
    assert await discord.api(guild.owner, "GET", f"{base}/bans/{guild.rogue.id}")
    await look(page, "banned")


async def test_a_restore_that_removes_much_asks_for_the_name_and_bins(page, discord, demo):
    base = f"/guilds/{demo.id}"
    await log_in(page, f"{base}/snapshots", demo.owner)
    await press(page, "Take a snapshot")
    for number in range(30):
        await discord.api(demo.owner, "POST", f"{base}/channels", {"name": f"new-{number}"})
    before = await channels_of(discord, demo)
    await follow(page, "Preview restore")
    await see(page, "This restore removes much of the server")
    await expect(page.get_by_label("Move them to the bin")).to_be_checked()
    await expect(page.get_by_text("It goes to the bin")).to_have_count(30)
    await look(page, "wide-preview")
    await page.get_by_label("Delete them").check()
    await press(page, "Update the preview")
    await expect(page.get_by_text("It is deleted for good")).to_have_count(30)
    await page.get_by_label("Move them to the bin").check()
    await press(page, "Update the preview")
    agree = await open_dialog(page, "Restore now")
    await expect(agree).to_be_disabled()
    await page.get_by_label("To confirm, type").fill("Stargazers")
    await agree.click()
    await see_heading(page, "Completed")

    await follow(page, "Bin")
    rows = page.locator("#bin li")
    await expect(rows).to_have_count(30)
    put_back, deleted = [(await rows.nth(n).locator("strong").inner_text())[1:] for n in (0, 1)]
    await press(page, "Put back")
    await press_and_confirm(page, "Delete for good")
    await expect(rows).to_have_count(28)
    now = await channels_of(discord, demo)
    assert deleted not in now
    assert (now[put_back]["id"], now[put_back]["permission_overwrites"]) == (
        before[put_back]["id"],
        [],
    )


async def test_a_notice_leaves_the_overview_green(page, discord, services, demo):
    await protect(services, demo.id)
    await log_in(page, f"/guilds/{demo.id}", demo.owner)
    old = await channels_of(discord, demo)

    await discord.api(demo.admin, "DELETE", f"/channels/{old['general']['id']}")

    await see(page, "loyal_admin deleted")
    await page.reload()
    await see_heading(page, "Reacting to attacks")
    await look(page, "notice-overview")
    await follow(page, "loyal_admin deleted")
    await see_heading(page, "Notice")
    await expect(page.locator("#incident")).not_to_contain_text(re.compile("[Ss]uspect"))
    await look(page, "notice")
    await press(page, "That was fine")
    await see_heading(page, "Notice, closed")
    assert await roles_of(discord, demo, demo.admin)
