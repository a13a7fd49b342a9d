"""A guild's suspects. A restore gives them nothing back, and they cannot act as delegates."""

from umbra_chassis.database import Database, Transaction
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_recovery.antinuke.record.pending_measures import PendingMeasures
from umbra_recovery.generated.incidents import list_distrusted_users
from umbra_recovery.generated.protection import set_suspects


async def unreleased_suspects(db: Database, pending: PendingMeasures, guild_id: str) -> set[str]:
    """Someone counts from the containment call on, which comes before the incident is recorded."""
    measures = await pending.unrecorded(guild_id)
    async with db.connection() as conn:
        recorded = await list_distrusted_users(conn, guild_id=guild_id)
    stopped = (each.action.discord_user_id for each in measures if each.action.succeeded)
    return {*recorded, *filter(None, stopped)}


async def publish_suspects(tx: Transaction, guild_id: str) -> None:
    """Tells the other services of a change. The transaction must hold the guild's lock."""
    suspect_ids = sorted(await list_distrusted_users(tx.conn, guild_id=guild_id))
    if await set_suspects(tx.conn, guild_id=guild_id, suspect_ids=suspect_ids):
        await tx.emit(SuspectsChanged(guild_id=guild_id, suspect_ids=suspect_ids))
