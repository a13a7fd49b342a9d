"""Daily snapshots, and the retention of snapshots and the journal."""

import logging
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from umbra_chassis.known_guilds import list_guilds
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import UmbraError
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.snapshot import store
from umbra_recovery.sync import journal

log = logging.getLogger(__name__)

_DAY = timedelta(days=1)
_INTACT_SHARE = 0.7


def expired(newest_first: Iterable[Snapshot], before: datetime) -> Iterator[Snapshot]:
    """One that is much larger than every later one stays: those may all hold the damage."""
    largest = 0
    for snapshot in newest_first:
        if snapshot.trigger in ("manual", "import"):
            continue
        size = snapshot.counts["roles"] + snapshot.counts["channels"]
        if snapshot.created_at < before and size * _INTACT_SHARE <= largest:
            yield snapshot
        else:
            largest = max(largest, size)


async def keep_up(context: Context) -> None:
    """Nothing expires while the bot is out, or the plan has no daily snapshots."""
    async with context.db.connection() as conn:
        guilds = await list_guilds(conn)
    for guild in guilds:
        if guild.status != "active" or not guild.allows(Feature.SCHEDULED_SNAPSHOT):
            continue
        guild_id, now = guild.guild_id, context.clock()
        before = now - _DAY * guild.require(Feature.SCHEDULED_SNAPSHOT).limits.retention_days
        async with context.db.transaction(guild_id) as tx:
            if (mirror := await queries.get_mirror(tx.conn, guild_id=guild_id)) is None:
                continue
            kept = await store.newest_first(tx.conn, guild_id)
            dailies = [each.created_at for each in kept if each.trigger == "scheduled"]
            is_due = now - max(dailies, default=mirror.journal_since) >= _DAY
            if is_due and (state := await journal.mirrored(tx.conn, guild_id)):
                try:
                    kept.insert(0, await store.save(tx, guild_id, state, "scheduled", now))
                except UmbraError as error:
                    log.warning("Guild %s got no daily snapshot: %s", guild_id, error)
                    continue
            for snapshot in expired(kept, before):
                await store.drop(tx, guild_id, snapshot.id, "retention")
            await queries.prune_journal(tx.conn, guild_id=guild_id, before=before)
