"""The targets that a restore finds by itself: a snapshot, and an instant of the journal."""

import asyncio
from datetime import UTC, datetime, tzinfo
from uuid import UUID

from umbra_contracts.guild_state import GuildState
from umbra_recovery.context import Context
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.snapshot.overlays import without_overlays
from umbra_recovery.sync import journal
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.mirror import Mirror


async def propose_snapshot(
    context: Context, mirror: Mirror, guild_id: str, snapshot_id: UUID
) -> tuple[GuildState, Proposal]:
    """Returns the guild, and a proposal to restore it to the snapshot."""

    async def propose() -> Proposal:
        async with context.db.connection() as conn:
            snapshot, target = await store.load(conn, guild_id, snapshot_id)
        foreign = snapshot.trigger == "import" or target.guild_id != guild_id
        return Proposal(
            target=target, target_at=snapshot.created_at, foreign=foreign, snapshot_id=snapshot_id
        )

    return await asyncio.gather(read_now(context, mirror, guild_id), propose())


async def propose_instant(
    context: Context, mirror: Mirror, guild_id: str, instant: datetime, zone: tzinfo = UTC
) -> tuple[GuildState, Proposal]:
    await mirror.catch_up(guild_id)
    async with context.db.transaction(guild_id) as tx:
        await journal.require_reach(tx.conn, guild_id, instant, zone)
        target = await journal.state_at(tx, guild_id, instant)
        target = await without_overlays(
            tx.conn, await without_binned(tx.conn, target, instant), instant
        )
    return await read_now(context, mirror, guild_id), Proposal(target=target, target_at=instant)
