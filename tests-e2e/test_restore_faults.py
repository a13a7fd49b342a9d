"""A restore run from the command line finishes, once, whatever is killed under it."""

import asyncio

import pytest

from umbra_sandbox import attacks, compare
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import upgrade


@pytest.mark.parametrize(
    ("victim", "created"),
    [("recovery", "roles"), ("temporal", "channels"), ("redis", "roles"), ("postgres", "channels")],
)
async def test_a_restore_outlives_kill_9(stack, discord, services, victim, created):
    guild = await populate_demo_guild(discord)
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    original = await compare.read_guild(discord, guild.id, guild.owner)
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
    assert (
        compare.differences(original, await compare.read_guild(discord, guild.id, guild.owner))
        == []
    )
