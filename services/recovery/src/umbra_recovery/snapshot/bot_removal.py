"""An attacker's first move is often to kick the bot, so the last mirror becomes a snapshot."""

from datetime import datetime, timedelta

from umbra_chassis.database import Transaction
from umbra_recovery.generated.tables import MirrorsRow
from umbra_recovery.snapshot import store
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror

_SAME_KICK = timedelta(minutes=1)


async def note_kick(tx: Transaction, mirror: Mirror, guild_id: str, at: datetime) -> None:
    """The feed has usually told of this kick already, but it may have lost the news."""
    frozen_at = await store.latest_at(tx.conn, guild_id, "kick")
    if frozen_at is None or at - frozen_at > _SAME_KICK:
        await mirror.note_kick(tx, guild_id, at)


async def freeze(tx: Transaction, mirror: MirrorsRow) -> None:
    frozen_at = await store.latest_at(tx.conn, mirror.guild_id, "kick")
    is_news = frozen_at is None or frozen_at < mirror.fetched_at
    if is_news and mirror.kicked_at and (state := await journal.mirrored(tx.conn, mirror.guild_id)):
        await store.save_if_it_fits(tx, state, "kick", mirror.kicked_at)
