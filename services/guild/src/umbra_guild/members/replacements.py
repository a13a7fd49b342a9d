"""Works out which members and roles a new guild takes over from the lost one that it replaces."""

from collections.abc import Sequence

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.events import recovery
from umbra_contracts.events.base import Envelope
from umbra_guild.generated import attacks, replacements
from umbra_guild.generated.tables import MembersRow as Member
from umbra_guild.members.member_state import state_of


async def movable(conn: Connection, lost_id: str, consenting: Sequence[Member]) -> list[Member]:
    """The members who stayed to the end or whom an attacker threw out, but never a suspect."""
    known = await attacks.list_attacks(conn, guild_ids=[lost_id])
    suspects = {user_id for attack in known for user_id in attack.suspect_ids}
    suspects.update((await get_guild(conn, lost_id)).suspect_ids)
    return [
        member
        for member in consenting
        if member.user_id not in suspects
        # Nobody can lift an attacker's ban in a guild that is gone.
        and state_of(replace(member, ban_stands=False), known)
        in (("kicked",) if member.ban_stands else ("member", "kicked"))
    ]


async def copies_of(conn: Connection, lost_id: str, guild_id: str) -> dict[str, str]:
    """Maps ids in the lost guild to those of their copies, also for roles that it had remade."""
    copies = {
        r.old_id: r.new_id for r in await replacements.list_recreated(conn, guild_id=guild_id)
    }
    remade = await replacements.list_recreated(conn, guild_id=lost_id)
    return {r.new_id: copies[r.old_id] for r in remade if r.old_id in copies} | copies


async def note_recreated(
    tx: Transaction, event: recovery.GuildObjectsRecreated, _: Envelope
) -> None:
    await replacements.save_recreated(
        tx.conn,
        guild_id=event.guild_id,
        old_ids=list(event.new_ids),
        new_ids=list(event.new_ids.values()),
    )


async def note_restore(tx: Transaction, event: recovery.RestoreEvent, _: Envelope) -> None:
    """Until a restore has written the overwrites, a dangerous role can look harmless."""
    job_id = event.restore_job_id
    match event:
        case recovery.RestoreStarted():
            await replacements.start_rebuild(
                tx.conn, restore_job_id=job_id, guild_id=event.guild_id
            )
        case (
            recovery.RestoreUsable()
            | recovery.RestoreCompleted()
            | recovery.RestoreFailed()
            | recovery.RestoreCanceled()
        ):
            await replacements.end_rebuild(tx.conn, restore_job_id=job_id)
