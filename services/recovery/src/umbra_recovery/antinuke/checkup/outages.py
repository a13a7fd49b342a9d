"""Stores the feed's heartbeats, and tells owners and the operator when they have stopped."""

import asyncio
import logging
from datetime import timedelta

import aiohttp

from umbra_chassis.clock import moment, utc_now
from umbra_chassis.telemetry import meter
from umbra_contracts.events.recovery import ProtectionInterrupted
from umbra_discord import events as gateway
from umbra_discord.feed.event import GatewayEvent, partition_of, shard_of
from umbra_recovery.context import Context
from umbra_recovery.generated.heartbeats import list_heartbeats, save_heartbeat
from umbra_recovery.generated.incidents import list_watched_guilds
from umbra_recovery.sync.heartbeats import STOPPED_AFTER, last_heard

log = logging.getLogger(__name__)

_FRESH = timedelta(seconds=10)
"""An older heartbeat has waited in a backlog, and says nothing about the present."""
_WORTH_TELLING = timedelta(seconds=60)
_LOOK_EVERY_S = 10
_NEVER_S = 1e9
_age = meter.create_gauge("umbra.heartbeat.age", "s", "Since the guard last heard from a shard")


async def note_heartbeat(context: Context, event: GatewayEvent) -> None:
    at, beat = moment(event.received_at), gateway.HEARTBEAT.read(event)
    if beat is None or utc_now() - at > _FRESH:
        return
    async with context.db.polling, context.db.transaction() as tx:
        before = await save_heartbeat(
            tx.conn,
            partition=beat.partition,
            shard_count=beat.shard_count,
            shard_id=beat.shard_id,
            heard_at=at,
        )
        if before is None or at - before < _WORTH_TELLING:
            return
        blind = [
            each
            for each in await list_watched_guilds(tx.conn)
            if (partition_of(each), shard_of(each, beat.shard_count))
            == (beat.partition, beat.shard_id)
        ]
        await tx.lock(blind)
        for guild_id in blind:
            await tx.emit(ProtectionInterrupted(guild_id=guild_id, since=before, until=at))


async def report_outwards(context: Context) -> None:
    """Reports the heartbeats' age as a gauge, and pings the monitor while every shard is heard."""
    settings, ping_at = context.runtime.settings, utc_now()
    while True:
        async with context.db.poll() as conn:
            heard, now = last_heard(await list_heartbeats(conn, partition=None)), utc_now()
        for shard_id, at in heard.items():
            _age.set((now - at).total_seconds() if at else _NEVER_S, {"shard": shard_id})
        is_well = all(at and now - at < STOPPED_AFTER for at in heard.values())
        if settings.ping_url and is_well and now >= ping_at:
            ping_at = now + timedelta(seconds=settings.ping_every_s)
            await _ping(settings.ping_url)
        await asyncio.sleep(min(_LOOK_EVERY_S, settings.ping_every_s))


async def _ping(url: str) -> None:
    """The URL is as good as a password, so no error that may hold it is logged."""
    try:
        timeout = aiohttp.ClientTimeout(total=_LOOK_EVERY_S)
        async with aiohttp.ClientSession(timeout=timeout) as session, session.get(url) as response:
            if not response.ok:
                log.warning("The monitor at UMBRA_PING_URL answered %d", response.status)
    except (aiohttp.ClientError, TimeoutError) as error:
        log.warning("The monitor at UMBRA_PING_URL cannot be reached: %s", type(error).__name__)
