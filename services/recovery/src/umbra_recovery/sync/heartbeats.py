"""Whether events get all the way from Discord's gateway to the guard.

The bot asks Discord for a sign of life every ten seconds, and puts the answer into the feed. The
guard's reader stores it. So it stops if Discord, the bot, Redis, that reader or Postgres does.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from umbra_chassis.clock import utc_now
from umbra_chassis.sql import Connection
from umbra_discord.feed.event import partition_of, partitions_of_shard, shard_of
from umbra_recovery.generated.heartbeats import list_heartbeats
from umbra_recovery.generated.tables import HeartbeatsRow

STOPPED_AFTER = timedelta(seconds=25)


async def is_beating(conn: Connection, guild_id: str) -> bool:
    rows, now = await list_heartbeats(conn, partition=partition_of(guild_id)), utc_now()
    return any(
        row.shard_id == shard_of(guild_id, row.shard_count) and now - row.heard_at < STOPPED_AFTER
        for row in rows
    )


def last_heard(rows: Sequence[HeartbeatsRow]) -> dict[int, datetime | None]:
    """By shard, on the partition that has waited longest. None if one has never heard of it."""
    if not rows:
        return {0: None}
    count = max(rows, key=lambda row: row.heard_at).shard_count
    times = {
        (row.shard_id, row.partition): row.heard_at for row in rows if row.shard_count == count
    }
    found: dict[int, datetime | None] = {}
    for shard_id in range(count):
        own = [times.get((shard_id, each)) for each in partitions_of_shard(shard_id, count)]
        found[shard_id] = None if None in own else min(filter(None, own))
    return found
