"""What people do in the dashboard, in Chromium, against `umbra up`."""

from playwright.async_api import expect

from system.browser import follow, log_in, press, press_and_confirm
from umbra_sandbox import attacks, compare
from umbra_stack.protection import protect


async def test_an_owner_watches_an_attack_and_undoes_it(page, discord, services, demo):
    await protect(services, demo.id, auto_restore=False)
    await log_in(page, f"/guilds/{demo.id}", demo.owner)
    await expect(page.get_by_text("No incidents")).to_be_visible()
    await attacks.nuke(discord, demo.id, demo.rogue)
    await expect(page.get_by_text("Attack contained")).to_be_visible()
    await follow(page, "Review and undo")
    await expect(page.get_by_text("Roles taken away").first).to_be_visible()
    await follow(page, "Undo the damage")
    await press_and_confirm(page, "Restore now")
    await expect(page.get_by_role("heading", name="Completed")).to_be_visible()


async def test_an_owner_restores_a_wrecked_guild(page, discord, demo):
    before = await compare.read_guild(discord, demo.id, demo.owner)
    await log_in(page, f"/guilds/{demo.id}/snapshots", demo.owner)
    await press(page, "Take a snapshot")
    await attacks.partial_wreck(discord, demo.id, demo.rogue)
    await follow(page, "Preview restore")
    await expect(page.get_by_text("Mention everyone").first).to_be_visible()
    await press_and_confirm(page, "Restore now")
    await expect(page.get_by_role("heading", name="Completed")).to_be_visible()
    assert compare.differences(before, await compare.read_guild(discord, demo.id, demo.owner)) == []
