"""A restore run from the command line finishes, once, whatever is killed under it."""

import asyncio

import pytest

from system.owner import add_umbra, changes_since, read_guild
from umbra_sandbox import attacks
from umbra_sandbox.layouts import populate_demo_guild


@pytest.mark.parametrize(
    ("victim", "created"),
    [("recovery", "roles"), ("temporal", "channels"), ("redis", "roles"), ("postgres", "channels")],
)
async def test_a_restore_outlives_kill_9(stack, discord, services, victim, created):
    guild = await add_umbra(discord, services, await populate_demo_guild(discord))
    original = await read_guild(discord, guild)
    snapshot = await stack.cli("recovery", "snapshot", "create", guild.id)
    await attacks.total_wreck(discord, guild.id, guild.rogue)
    # Discord has made the object, and the reply is still on its way.
    held = await discord.add_fault("hold_after", "POST", f"/guilds/{guild.id}/{created}", skip=2)

    run = asyncio.create_task(
        stack.cli("recovery", "restore", "run", guild.id, "--snapshot", snapshot["id"], "--yes")
    )
    await discord.wait_for_fault(held)
    await stack.kill(victim)
    await discord.release(held, drop=True)

    report = await run
    assert (report["status"], report["skipped"]) == ("completed", [])
    assert await changes_since(original, discord, guild) == []
