"""What one guild costs in calls to Discord and in storage, from which docs/scaling.md reckons."""

from contextlib import asynccontextmanager

from bench import arena
from system.lists import audited
from umbra_sandbox import attacks
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import protect

GUILDS, ATTACKED, EVENTS = 50, 5, 50_000
_BUSY = """SELECT (SELECT count(*) FROM recovery.mirror_doubts)
    + (SELECT count(*) FROM recovery.mirrors WHERE is_stale OR lacks_origins OR refetch_at < now())
    + (SELECT count(*) FROM notification.messages WHERE state = 'pending')"""
_STORED = """SELECT sum(pg_total_relation_size(oid))::float FROM pg_class
    WHERE relkind = 'r' AND relnamespace = 'recovery'::regnamespace AND relname LIKE '{}'"""


async def measure(folder):
    results = {}
    async with (
        arena.simulated_discord(folder) as discord,
        arena.self_hosted(folder, discord) as umbra,
    ):
        guilds = [await populate_demo_guild(discord) for _ in range(GUILDS)]

        @asynccontextmanager
        async def counting(name, among=guilds):
            before = await arena.umbras_calls(discord, among)
            yield
            await arena.until_none(umbra.database, _BUSY)
            await arena.until_idle(umbra.stack)
            results[name] = (await arena.umbras_calls(discord, among) - before) / len(among)

        async def stored(tables):
            return await arena.scalar(umbra.database, _STORED.format(tables))

        async with counting("calls_to_install"):
            await arena.install(discord, umbra.services, guilds)
            for guild in guilds:
                await protect(umbra.services, guild.id)
        async with counting("calls_to_refetch"):
            await umbra.database.execute("UPDATE recovery.mirrors SET refetch_at = now()")
        results["mirror_kb"] = await stored("mirror_objects") / GUILDS / 1000
        results["snapshot_kb"] = await stored("snapshot%") / GUILDS / 1000

        async with counting("calls_to_stop_and_undo", guilds[:ATTACKED]):
            for guild in guilds[:ATTACKED]:
                await attacks.nuke(discord, guild.id, guild.rogue, interval=0.5)
                await audited(umbra.services, guild.id, "RestoreCompleted")

        before, rows = await stored("journal%"), "SELECT count(*) FROM recovery.journal"
        earlier = await arena.scalar(umbra.database, rows)
        await discord.churn([guild.id for guild in guilds[ATTACKED:]], EVENTS, 20)
        await arena.until_idle(umbra.stack)
        added = await arena.scalar(umbra.database, rows) - earlier
        results["journal_row_bytes"] = (await stored("journal%") - before) / added
    return results
