"""Who gets nothing back from a restore, and has no standing as a delegate."""

from umbra_chassis.database import Database
from umbra_recovery.antinuke.measures import Notes
from umbra_recovery.generated.incidents import list_distrusted_users


async def unreleased_suspects(db: Database, notes: Notes, guild_id: str) -> set[str]:
    """From the moment of the containment call, which comes before the incident's record."""
    measures = await notes.unrecorded(guild_id)
    async with db.connection() as conn:
        recorded = await list_distrusted_users(conn, guild_id=guild_id)
    stopped = (each.action.discord_user_id for each in measures if each.action.succeeded)
    return {*recorded, *filter(None, stopped)}
