"""The highest rate of gateway events that the journal keeps up with."""

import asyncio
import time

from bench import arena

GUILDS, MEMBERS_EACH = 100, 1000
SECONDS = 60
"""Long enough that a steady lag of a second or two does not read as falling behind."""
RATES = (3000, 6000, 8000, 12_000)
LONGEST_LAG_S = 5
# Below this share of the offered rate, the lag would go on growing.
KEPT_UP = 0.95


async def measure(folder):
    best = {"sync_events_per_s": 0}
    async with arena.simulated_discord(folder) as discord:
        guilds = [await discord.create_guild() for _ in range(GUILDS)]
        for guild in guilds:
            await discord.add_members(guild.id, MEMBERS_EACH)
        async with arena.self_hosted(folder, discord) as umbra:
            await arena.install(discord, umbra.services, guilds)
            for rate in RATES:
                await arena.until_idle(umbra.stack)
                achieved, lag_s = await _offer(discord, umbra.database, guilds, rate)
                if lag_s < LONGEST_LAG_S and achieved > best["sync_events_per_s"]:
                    best = {"sync_events_per_s": achieved, "sync_longest_lag_s": lag_s}
                if achieved < KEPT_UP * rate:
                    break
    return best


async def _offer(discord, database, guilds, rate):
    """Every event changes another member, so each makes one journal row."""
    newest = await arena.scalar(database, "SELECT coalesce(max(sequence), 0) FROM recovery.journal")
    events, done, lag_s, started = rate * SECONDS, 0, 0, time.monotonic()
    churn = asyncio.create_task(discord.churn([guild.id for guild in guilds], events, SECONDS))
    while done < events and lag_s < 6 * LONGEST_LAG_S:
        await asyncio.sleep(0.5)
        done = await arena.scalar(
            database, f"SELECT count(*) FROM recovery.journal WHERE sequence > {newest}"
        )
        elapsed = time.monotonic() - started
        lag_s = max(lag_s, elapsed - done / rate)
    await churn
    return done / elapsed, lag_s
