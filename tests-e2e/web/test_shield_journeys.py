"""The shield in Chromium. The services run here, for a movable clock and a passkey's host name."""

import os
from pathlib import Path

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.async_api import expect

from system.browser import (
    PHONE,
    VIOLATIONS,
    browsing,
    follow,
    log_in,
    press,
    press_and_confirm,
    see,
    see_heading,
)
from system.owner import add_umbra, changes_since, read_guild
from system.scene import MARKUP
from umbra_gateway.service import SERVICE as GATEWAY
from umbra_guild.service import SERVICE as GUILD
from umbra_licensing.service import SERVICE as LICENSING
from umbra_recovery.service import SERVICE as RECOVERY
from umbra_sandbox import attacks, layouts
from umbra_sandbox.client import SandboxError
from umbra_stack.process import free_ports
from umbra_stack.protection import protect
from umbra_testkit.factors import enrol
from umbra_testkit.feed import forwarding
from umbra_testkit.passkeys import enrol_passkey, plug_in_authenticator, prove_by_passkey
from umbra_testkit.visitor import visiting
from umbra_testkit.waiting import eventually


@pytest.fixture
async def url(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    for service in (GUILD, LICENSING):
        await umbra.start(service)
    await umbra.start(RECOVERY, discord_requests_per_second=5000)
    [port] = free_ports(1)
    await umbra.start(GATEWAY, port=port, public_url=f"http://localhost:{port}")
    async with forwarding(sandbox.url, umbra.redis):
        yield f"http://localhost:{port}"


async def look(page, name):
    """The page fits a phone, passes axe, and shows names as text."""
    await page.evaluate(AXE_SCRIPT)
    assert await page.evaluate(VIOLATIONS) == [], name
    assert await page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], name
    assert await page.locator("blink, .empty.problem").count() == 0, name
    if folder := os.environ.get("SCREENSHOTS"):
        for size in ({"width": 1200, "height": 800}, PHONE):
            await page.set_viewport_size(size)
            await page.screenshot(path=Path(folder, f"{name}-{size['width']}.png"), full_page=True)


async def may(sandbox, user, method, path, **body):
    try:
        await sandbox.api(user, method, path, body or None)
    except SandboxError as refusal:
        if refusal.status != 403:
            raise
        return False
    return True


async def test_the_owner_shields_the_server_and_takes_it_all_back(umbra, url, chromium, sandbox):
    guild = await layouts.populate_demo_guild(sandbox)
    base = f"/guilds/{guild.id}"
    tickets = await sandbox.add_bot(guild.id, name=f"Tickets{MARKUP}")
    await add_umbra(sandbox, umbra.client, guild)
    await protect(umbra.client, guild.id)
    channels = {c["name"]: c["id"] for c in await sandbox.api(tickets, "GET", f"{base}/channels")}
    ticket = {"name": "ticket", "parent_id": channels["Workshop"]}
    await sandbox.api(tickets, "POST", f"{base}/channels", ticket)
    original = await read_guild(sandbox, guild)

    async with browsing(chromium, url) as page, visiting(lambda: url) as connect:
        await page.set_viewport_size(PHONE)
        await log_in(page, f"{base}/exposure", guild.owner)
        await see_heading(page, "People and bots who can delete channels: 3")
        rogue = page.get_by_role("listitem").filter(has_text=layouts.ROGUE_NAME)
        await expect(rogue).to_contain_text("Delete 31 channels")
        await expect(rogue).to_contain_text("They have the role Admin.")
        await look(page, "exposure")

        owner = await connect(guild.owner)

        async def is_need_on_record():
            return "Needs the power" in await owner.html(f"{base}/shield/preview")

        await eventually(is_need_on_record)
        await follow(page, "Shield")
        await follow(page, "Preview the shield")
        await page.get_by_role("combobox").select_option(label="Confine it to categories")
        await expect(page.get_by_label("Workshop")).to_be_checked()
        await page.get_by_label("Ban Members").check()
        await expect(page.get_by_role("button", name="Switch the shield on")).to_be_hidden()
        await press(page, "Update the preview")
        await look(page, "shield-preview")
        await press_and_confirm(page, "Switch the shield on")
        await see_heading(page, "The shield is on")
        await see_heading(page, "Shielded")

        assert (await attacks.burst(sandbox, guild.id, guild.rogue)).done == []
        assert not await may(sandbox, guild.moderator, "PUT", f"{base}/bans/{tickets.id}")
        assert not await may(sandbox, tickets, "DELETE", f"/channels/{channels['general']}")
        second = await sandbox.api(tickets, "POST", f"{base}/channels", ticket)
        await eventually(lambda: may(sandbox, tickets, "DELETE", f"/channels/{second['id']}"))
        async with page.expect_download() as saving:
            await follow(page, "Download the list")
        by_hand = (await (await saving.value).path()).read_text()
        assert all(each in by_hand for each in ("Administrator", "Ban Members", MARKUP))

        # Discord no longer counts the server among those that its administrator manages.
        admin = await connect(guild.admin)
        [listed] = (await admin.api("GET", "/guilds"))["items"]
        assert (listed["guild_id"], listed["level"]) == (guild.id, "shielded")
        assert (await (await connect(guild.moderator)).api("GET", "/guilds"))["items"] == []

        newcomer = await sandbox.add_bot(guild.id, added_by=guild.owner, name=f"New{MARKUP}")
        await see(page, "Taken: Administrator")
        await look(page, "shield")
        await press_and_confirm(page, "Approve and except")
        await eventually(lambda: may(sandbox, newcomer, "GET", f"{base}/webhooks"))
        await sandbox.api(guild.owner, "DELETE", f"{base}/members/{newcomer.id}")

        await follow(page, "Lockdown")
        await press_and_confirm(page, "Lock down the server")
        await see_heading(page, "The server is locked down")
        post = f"/channels/{channels['general']}/messages"
        assert not await may(sandbox, guild.moderator, "POST", post, content="Hello")
        await look(page, "lockdown")
        await press_and_confirm(page, "Lift the lockdown")
        await see_heading(page, "The server is not locked down")

        await follow(page, "Shield")
        await press_and_confirm(page, "Switch off")
        await see_heading(page, "The shield is off")
    assert await changes_since(original, sandbox, guild) == []


async def test_a_passkey_elevates_for_a_time_and_a_stolen_login_gets_nothing(
    umbra, url, chromium, sandbox
):
    guild = await sandbox.create_guild()
    base = f"/guilds/{guild.id}"
    roles = {r["name"]: r["id"] for r in await sandbox.api(guild.owner, "GET", f"{base}/roles")}
    admin = await sandbox.add_actor(guild.id, [roles["Admin"]], name=f"admin{MARKUP}")
    await add_umbra(sandbox, umbra.client, guild)

    async def channels():
        return {c["name"]: c["id"] for c in await sandbox.api(admin, "GET", f"{base}/channels")}

    async def has_power():
        return await may(sandbox, admin, "GET", f"{base}/webhooks")

    async with browsing(chromium, url) as page, visiting(lambda: url) as connect:
        assert (await umbra.cli("recovery", "shield", "on", guild.id, "--yes")).returncode == 0
        await page.set_viewport_size(PHONE)
        await plug_in_authenticator(page)
        await log_in(page, f"{base}/staff?minutes=5", admin)
        await see(page, "The owner has not approved")
        await page.get_by_role("main").get_by_role("link", name="Account").click()
        await enrol_passkey(page)
        await see(page, "The second factor was added.")

        owners = await page.context.browser.new_page(base_url=url, viewport=PHONE)
        await log_in(owners, f"{base}/elevations", guild.owner)
        await owners.get_by_role("button", name="Approve", exact=True).click()
        await see(owners, "choose them first")
        await owners.get_by_role("searchbox").fill(admin.id)
        await owners.get_by_role("button", name="Find").click()
        await press(owners, "Approve")
        await see(owners, "Approved with the roles: Admin.")

        await page.goto(f"{base}/staff?minutes=5")
        await page.get_by_label("Name", exact=True).fill("plans")
        await page.get_by_label("Category").last.select_option(label="Community")
        await press(page, "Make the channel")
        assert "plans" in await channels()
        await look(page, "staff")
        assert not await has_power()

        # The enrolment was a proof, which this lets lapse.
        umbra.clock.advance(minutes=15)
        await page.get_by_role("button", name="Elevate").click()
        await prove_by_passkey(page)
        await see_heading(page, "You are elevated")
        assert await may(sandbox, admin, "DELETE", f"/channels/{(await channels())['plans']}")
        await see(owners, "Revoke")
        await look(owners, "elevations")
        umbra.clock.advance(minutes=4)
        await page.reload()
        await see_heading(page, "You are elevated")
        assert await has_power()
        umbra.clock.advance(minutes=1)
        await see_heading(page, "Elevation")
        assert not await has_power()

        thief = await connect(admin)
        for request in ("POST G/elevations", "POST /me/factors/totp", "DELETE /me"):
            refusal = await thief.api(*request.replace("G", base).split(), status=403)
            assert refusal["code"] == "proof_required"
        await thief.api("DELETE", f"{base}/data", status=403)

        owner = await connect(guild.owner)
        snapshot = f"{base}/snapshots/{(await owner.api('POST', f'{base}/snapshots'))['id']}"
        await enrol(owner, umbra.clock)
        thief = await connect(guild.owner)
        for path in (f"{base}/data", snapshot, f"{base}/shield"):
            assert (await thief.api("DELETE", path, status=403))["code"] == "proof_required"
        await umbra.settle()
        await owner.api("GET", snapshot)
        assert (await attacks.burst(sandbox, guild.id, admin)).done == []
