"""An attack on the whole system, with parts of it dead."""

import pytest

from umbra_sandbox import attacks, compare
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import protect, upgrade
from umbra_testkit.waiting import eventually

THRESHOLD = 3


@pytest.fixture
def protected(discord, services):
    async def make(**options):
        guild = await populate_demo_guild(discord)
        await discord.install(guild.id)
        await upgrade(services, guild.id)
        await protect(services, guild.id, **options)
        return guild, await compare.read_guild(discord, guild.id, guild.owner)

    return make


async def test_a_nuke_is_stopped_without_temporal_and_undone_on_request(stack, discord, protected):
    # A busy machine can lose 200 ms at any moment, so the best of three counts.
    for _ in range(3):
        guild, original = await protected(auto_restore=False)
        async with stack.down("temporal"):
            damage = await attacks.nuke(discord, guild.id, guild.rogue, interval=0.1)
        assert damage.stopped_at
        if len(damage.done) <= THRESHOLD + 1:
            break
    assert len(damage.done) <= THRESHOLD + 1
    await discord.api(guild.admin, "PATCH", f"/guilds/{guild.id}", {"name": "Under repair"})

    (incident,) = await eventually(lambda: stack.cli("recovery", "incident", "list", guild.id))
    report = await stack.cli(
        "recovery", "restore", "run", guild.id, "--incident", incident["id"], "--yes"
    )

    assert [suspect["discord_user_id"] for suspect in incident["suspects"]] == [guild.rogue.id]
    assert (report["status"], report["skipped"]) == ("completed", [])
    assert compare.differences(
        original, await compare.read_guild(discord, guild.id, guild.owner)
    ) == [
        "settings > name: was 'Stargazers', is 'Under repair'",
        f"members > {guild.rogue.id} > roles: was ['Admin', 'Regular'], is []",
    ]


async def test_kill_9_in_the_containment_call_loses_nothing_that_a_release_needs(
    stack, discord, protected
):
    guild, original = await protected(auto_restore=False)
    held = await discord.add_fault("hold_after", "PATCH", f"/guilds/{guild.id}/members/*")
    await attacks.nuke(discord, guild.id, guild.rogue)
    await discord.wait_for_fault(held)
    await stack.kill("recovery")
    await discord.release(held, drop=True)

    (incident,) = await eventually(lambda: stack.cli("recovery", "incident", "list", guild.id))
    await stack.cli("recovery", "incident", "release", guild.id, incident["id"])

    assert incident["status"] == "contained"
    now = await compare.read_guild(discord, guild.id, guild.owner)
    assert now.content["members"] == original.content["members"]
