"""What people do in the dashboard, in Chromium, against `umbra up`."""

import re

from playwright.async_api import expect
from yarl import URL

from system.browser import (
    browsing,
    consent,
    follow,
    log_in,
    open_dialog,
    press,
    press_and_confirm,
    see,
    see_heading,
)
from system.lists import newest
from system.owner import add_umbra, changes_since, read_guild
from system.stack import RunningStack
from umbra_sandbox import attacks
from umbra_stack.protection import protect
from umbra_testkit.waiting import eventually


async def test_a_newcomer_starts_an_attack_and_watches_it_undone(chromium, data_dir, capfd):
    printed = []

    def links():
        printed.append(capfd.readouterr().out)
        text = "".join(printed)
        return "is protected" in text and dict(re.findall(r"  (\w[\w ]*\w) +(http\S+)", text))

    with RunningStack(data_dir, "--compact"):
        link = await eventually(links, 180)
        async with browsing(chromium, link["Dashboard"]) as page:
            await page.goto("/")
            for step in ("Open the dashboard", "Continue with Discord", "owner of Stargazers"):
                await follow(page, step)
            await follow(page, "Stargazers")
            await see_heading(page, "Reacting to attacks")

            sandbox = await page.context.new_page()
            await sandbox.goto(link["Discord sandbox"])
            channels = sandbox.locator("#channels li")
            await expect(channels).to_have_count(30)
            before = await channels.all_inner_texts()
            await sandbox.get_by_role("button", name="Nuke:").click()
            await see(sandbox, "Refused after")
            await see(page, "Channels that lost their messages")
            await expect(channels).to_have_text(before, use_inner_text=True)

            await sandbox.get_by_label("Run a command").fill("/antinuke trust user:loyal_admin")
            await sandbox.keyboard.press("Enter")
            await see(sandbox, "@loyal_admin")
            await sandbox.get_by_role("button", name="New server").click()
            await see_heading(sandbox, "Stargazers 2")


async def test_an_owner_adds_umbra_and_subscribes_through_the_card_window(page, discord):
    guild = await discord.create_guild(name="Orchard")
    await log_in(page, "/guilds", guild.owner)
    async with page.expect_popup() as opened:
        await follow(page, "Add Umbra")
    await follow(await opened.value, "Add to Orchard")
    await follow(page, "Orchard")
    await see_heading(page, "Not protected")
    locks = page.locator(".layers .lock")
    await expect(locks).to_have_text(["Included in Pro"] * 2 + ["Included in Enterprise"] * 2)

    await locks.first.click()
    await press(page, "Add a card to subscribe")
    await press(page, "Cancel")
    await see(page, "No card was added")
    await press(page, "Add a card to subscribe")
    await press(page, "Register a card with no funds")
    await see(page, "nothing has been charged")
    await (await open_dialog(page, "Subscribe to Pro")).click()
    await expect(page.get_by_role("alert")).to_contain_text("declined")
    await press_and_confirm(page, "Remove")
    await press(page, "Add a card to subscribe")
    await press(page, "Register a card that pays")
    await see(page, "nothing has been charged")
    await press_and_confirm(page, "Subscribe to Pro")
    await see_heading(page, "Current plan: Pro")
    await expect(page.get_by_role("link", name="Receipt")).to_have_count(1)

    await see(page, "₩39,100 now")
    await press_and_confirm(page, "Switch to Enterprise")
    await see_heading(page, "Current plan: Enterprise")
    await see(page, "Difference for the upgrade")
    await press_and_confirm(page, "Cancel subscription")
    await press(page, "Keep the current plan")
    await see(page, "Next charge: ₩49,000")

    await press_and_confirm(page, "Remove")
    await see(page, "Its card was removed")
    await press(page, "Add a card")
    await press(page, "Register a card that pays")
    await press(page, "Use this card")
    await see(page, "In use")


async def test_an_owner_watches_an_attack_undoes_it_and_releases(page, discord, services, demo):
    before = await read_guild(discord, demo)
    await log_in(page, f"/guilds/{demo.id}", demo.owner)
    await see_heading(page, "Not protected")
    await press(page, "Turn on")
    await protect(services, demo.id, auto_restore=False)
    await see(page, "No incidents")

    await attacks.nuke(discord, demo.id, demo.rogue)
    await see(page, "The damage is not undone")
    await follow(page, "Open the incident")
    await see(page, "Roles taken away")
    await see(page, "Deleted a channel: welcome")
    incident_url = page.url
    await follow(page, "Undo the damage")
    await press_and_confirm(page, "Restore now")
    await see_heading(page, "Completed")

    await page.goto(incident_url)
    await press_and_confirm(page, "Release")
    assert await changes_since(before, discord, demo) == []
    await press_and_confirm(page, "False alarm")
    await see_heading(page, "False alarm")


async def test_an_owner_chooses_what_to_restore_stops_it_and_undoes_it(page, discord, demo):
    async def name():
        return (await discord.api(demo.owner, "GET", f"/guilds/{demo.id}"))["name"]

    before = await read_guild(discord, demo)
    await log_in(page, f"/guilds/{demo.id}/snapshots", demo.owner)
    await press(page, "Take a snapshot")
    await attacks.partial_wreck(discord, demo.id, demo.rogue)
    await follow(page, "Preview restore")
    preview_url = page.url
    await see(page, "− Mention everyone")
    await see(page, "+ Denied: Send messages")
    await see(page, "come back empty")
    await expect(page.locator("dt:text('Moved') + dd").first).to_contain_text("Event Host")

    await page.get_by_label("Settings Stargazers").uncheck()
    await page.get_by_label("Delete them").check()
    await expect(page.get_by_role("button", name="Restore now")).to_be_hidden()
    await press(page, "Update the preview")
    await expect(page.get_by_label("Settings Stargazers")).not_to_be_checked()
    await press_and_confirm(page, "Restore now")
    await see_heading(page, "Completed")
    assert await name() == "WRECKED"
    left = await changes_since(before, discord, demo)
    assert [line for line in left if not line.startswith("settings >")] == []

    await page.goto(preview_url)
    await press_and_confirm(page, "Restore now")
    await see_heading(page, "Completed")
    assert await changes_since(before, discord, demo) == []
    await follow(page, "Undo this restore")
    held = await discord.add_fault("hold_after", "PATCH", f"/guilds/{demo.id}")
    await press_and_confirm(page, "Restore now")
    await see(page, "0 of 1 steps")
    await discord.wait_for_fault(held)
    await (await open_dialog(page, "Cancel the restore")).click()

    async def is_stopped():
        jobs = await page.request.get(f"/api/v1/guilds/{demo.id}/restores")
        return (await jobs.json())["items"][0]["status"] == "canceled"

    await eventually(is_stopped)
    await discord.release(held)
    await see_heading(page, "Cancelled")
    assert await name() == "WRECKED"


async def test_the_timeline_says_who_did_it_and_restores_to_just_before(
    page, discord, demo, connect
):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    await owner.api("POST", f"{base}/snapshots")
    for user, name in ((demo.admin, "Kept"), (demo.rogue, "Spoilt")):
        await discord.api(user, "PATCH", base, {"name": name})
        await newest(owner, f"{base}/timeline", name=name, actor_id=user.id)
    await log_in(page, f"{base}/timeline", demo.owner)
    await expect(page.locator(".chart circle.ink-snapshots").first).to_be_visible()
    await page.locator(".chart rect").last.click()
    await follow(page, "rogue_admin")
    await expect(page.locator(".history > li")).to_have_count(1)
    await follow(page, "Restore to here")
    await see(page, "Spoilt → Kept")

    # The guild changes under the preview, which is then shown afresh instead of being run.
    await discord.api(demo.rogue, "POST", f"{base}/channels", {"name": "late"})
    await press_and_confirm(page, "Restore now")
    await see(page, "would now do more")
    await see(page, "Channel late")
    await press_and_confirm(page, "Restore now")
    await see_heading(page, "Completed")
    assert (await discord.api(demo.owner, "GET", base))["name"] == "Kept"

    await follow(page, "Restores")
    await page.get_by_label("Date and time").fill("2020-01-01T09:00:01")
    await press(page, "Preview restore")
    assert URL(page.url).query["at"] == "2020-01-01T00:00:01.000Z"


async def test_snapshots_are_exported_imported_compared_and_copied(
    page, discord, services, demo, tmp_path
):
    await log_in(page, f"/guilds/{demo.id}/snapshots", demo.owner)
    await page.get_by_label("Name (optional)").fill("First")
    await press(page, "Take a snapshot")
    async with page.expect_download() as started:
        await follow(page, "Export")
    await (await started.value).save_as(tmp_path / "export.json")
    await press_and_confirm(page, "Delete")
    await discord.api(demo.owner, "POST", f"/guilds/{demo.id}/roles", {"name": "Newcomer"})
    await press(page, "Take a snapshot")
    await follow(page, "Snapshots")
    await page.get_by_label("An Umbra export").set_input_files(tmp_path / "export.json")
    await press(page, "Import")
    await see(page, "Imported")
    await follow(page, "Snapshots")
    for side, kind in (("before_id", "Manual"), ("after_id", "Imported")):
        choice = page.locator(f"[name={side}]")
        await choice.select_option(await choice.get_by_text(kind).get_attribute("value"))
    await press(page, "Compare")
    await see(page, "Deleted Role Newcomer")

    await follow(page, "Activity log")
    await page.get_by_label("Event").select_option("SnapshotExported")
    await press(page, "Filter")
    await expect(page.locator(".entry")).to_have_count(1)
    async with page.expect_download() as started:
        await follow(page, "CSV")
    assert len((await (await started.value).path()).read_text().splitlines()) == 2

    await discord.kick_umbra(demo.id)
    await page.goto(f"/guilds/{demo.id}")
    await see(page, "Umbra is no longer in this server")
    await page.reload()
    await see_heading(page, "Not protected")
    fresh = await add_umbra(discord, services, await discord.create_guild(owner=demo.owner))
    await page.goto(f"/guilds/{fresh.id}/snapshots")
    await press(page, "Copy here")
    await see(page, "astrophotography")


async def test_someone_joins_by_link_is_brought_back_and_withdraws(page, discord, demo, connect):
    owner, base = await connect(demo.owner), f"/guilds/{demo.id}"
    user = await discord.create_user("wanderer")
    await page.goto(f"/join/{(await owner.api('GET', base))['slug']}")
    await see(page, "It stores your Discord id")
    await consent(page, "Agree and join", user)
    await see_heading(page, "You are in Stargazers")
    await follow(page, "Open Discord")
    await see(page, "wanderer")
    await discord.api(demo.rogue, "DELETE", f"{base}/members/{user.id}")

    await log_in(page, f"{base}/members", demo.owner)
    await press_and_confirm(page, "Bring members back")
    await page.get_by_text("1 of 1 brought back").click()
    await see(page, "wanderer")
    assert await discord.api(demo.owner, "GET", f"{base}/members/{user.id}")

    await follow(page, "Account")
    await press(page, "Log out")
    await log_in(page, "/account", user)
    await see(page, "Stargazers")
    await press_and_confirm(page, "Withdraw")
    assert (await owner.api("GET", f"{base}/members"))["remembered"] == 0
    await press_and_confirm(page, "Delete my data")
    await expect(page.get_by_role("link", name="Log in")).to_be_visible()
