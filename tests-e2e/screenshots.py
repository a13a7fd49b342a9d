"""Retakes docs/images: `PYTHONPATH=tests-e2e .venv/bin/python -m screenshots`."""

import asyncio
import tempfile
from pathlib import Path

from system.browser import browsing, follow, log_in, press_and_confirm, see, see_heading
from system.owner import add_umbra, snapshot
from system.stack import RunningStack
from umbra_sandbox import attacks, layouts
from umbra_stack.protection import protect
from umbra_testkit.chromium import find_chromium

IMAGES = Path(__file__).parents[1] / "docs/images"
WINDOW = {"width": 1280, "height": 900}


async def keep(page, name):
    await page.mouse.move(0, 0)
    await page.screenshot(path=IMAGES / f"{name}.png", animations="disabled")


async def main(stack):
    async with (
        stack.clients() as (discord, services),
        browsing(find_chromium(), stack.facts["gateway_url"]) as page,
    ):
        guild = await add_umbra(discord, services, await layouts.populate_demo_guild(discord))
        base = f"/guilds/{guild.id}"
        await protect(services, guild.id)
        await page.set_viewport_size(WINDOW)
        await log_in(page, f"{base}/exposure", guild.owner)
        await see(page, layouts.ROGUE_NAME)
        await keep(page, "exposure")

        await follow(page, "Shield")
        await follow(page, "Preview the shield")
        await see_heading(page, "What each role loses and keeps")
        await keep(page, "shield")
        await press_and_confirm(page, "Switch the shield on")
        await see_heading(page, "Shielded")
        await follow(page, "Overview")
        await see_heading(page, "Shielded")
        await keep(page, "overview")

        await follow(page, "Shield")
        await press_and_confirm(page, "Switch off")
        await see_heading(page, "The shield is off")
        await attacks.nuke(discord, guild.id, guild.rogue)
        await follow(page, "Overview")
        await follow(page, "Open the incident")
        await see_heading(page, "Over, with losses")
        await keep(page, "incident")

        saved = await snapshot(services, guild.id)
        await attacks.partial_wreck(discord, guild.id, guild.owner, share=0.1)
        await discord.api(guild.owner, "PATCH", base, {"name": "Stargazers"})
        await page.goto(f"{base}/restores/new?snapshot_id={saved.id}")
        await see(page, "Restore now")
        await keep(page, "restore")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        RunningStack(folder, "--compact", "--no-demo-guild", quiet=True) as running,
    ):
        asyncio.run(main(running))
