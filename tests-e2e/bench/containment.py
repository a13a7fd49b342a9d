"""From an attacker's deciding call to the call that stops them, amid other guilds' traffic."""

import asyncio
import sys

from bench import arena
from system.owner import add_rogue
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_stack.protection import protect
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually

GUILDS, ATTACKS, EVENTS_PER_S = 1000, 200, 500
ATTACK_EVERY_S = 0.5
THRESHOLD = 3


async def measure(folder):
    async with arena.simulated_discord(folder) as discord:
        guilds = [await discord.create_guild() for _ in range(GUILDS)]
        targets = [await with_rogue(discord, guild) for guild in guilds[: 2 * (ATTACKS + 1)]]
        for guild in guilds:
            await discord.add_members(guild.id, 20)

        async with arena.self_hosted(folder, discord) as umbra:
            await arena.install(discord, umbra.services, guilds)
            for guild, *_ in targets[::2]:
                await protect(umbra.services, guild.id, auto_restore=False)
            await arena.until_idle(umbra.stack)
            ours = await _attack_all(discord, guilds, targets[::2])

        await discord.drop_gateway(resume=False)
        script = (sys.executable, arena.RIVALS / "minimal_bot.py")
        with arena.child(folder, "rival", *script, **sandbox_environment(discord.url)):
            await discord.wait_for_bot()
            rival = await _attack_all(discord, guilds, targets[1::2])

    ours_p99, rival_p99 = (arena.percentile(times, 0.99) for times in (ours, rival))
    return {
        "contain_p99_ratio": ours_p99 / rival_p99,
        "contain_p99_ms": ours_p99,
        "contain_p50_ms": arena.percentile(ours, 0.5),
        "minimal_bot_p99_ms": rival_p99,
        "minimal_bot_p50_ms": arena.percentile(rival, 0.5),
    }


async def with_rogue(discord, guild):
    channels = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
    return guild, await add_rogue(discord, guild), channels[-THRESHOLD:]


async def attack(discord, guild, rogue, channels):
    for channel in channels:
        await asyncio.sleep(0.05)
        await discord.api(rogue, "DELETE", f"/channels/{channel['id']}")


async def milliseconds_to_contain(discord, guild, rogue):
    async def contained():
        calls = await discord.calls(guild.id)
        deciding = [call["at"] for call in calls if call["user_id"] == rogue.id][THRESHOLD - 1]
        return [
            call["at"] - deciding
            for call in calls
            if (call["user_id"], call["method"], call["status"]) == (APPLICATION_ID, "PATCH", 200)
            if call["path"].endswith(f"/members/{rogue.id}")
        ]

    return (await eventually(contained))[0] * 1000


async def _attack_all(discord, guilds, targets):
    # The first attack is not counted: it shows that the defender has finished starting.
    first, *targets = targets
    await attack(discord, *first)
    await milliseconds_to_contain(discord, *first[:2])
    await discord.settings(
        rate_limits=True, global_limit=arena.UNLIMITED, latency_ms=arena.LATENCY_MS
    )
    seconds = len(targets) * ATTACK_EVERY_S + 4
    async with asyncio.TaskGroup() as group:
        group.create_task(
            discord.churn([g.id for g in guilds], int(seconds * EVENTS_PER_S), seconds)
        )
        await asyncio.sleep(2)
        for target in targets:
            group.create_task(attack(discord, *target))
            await asyncio.sleep(ATTACK_EVERY_S)
    return [await milliseconds_to_contain(discord, guild, rogue) for guild, rogue, _ in targets]
