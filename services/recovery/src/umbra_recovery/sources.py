"""Where a restore gets the guild, its targets and its suspects from."""

from datetime import datetime, timedelta
from uuid import UUID

from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.guild_state import GuildState
from umbra_recovery.antinuke import records
from umbra_recovery.context import Context
from umbra_recovery.generated import snapshots
from umbra_recovery.restore.identities import newest_ids
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.images import keep_images
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.undo.attribution import actors_of, audit_log_since
from umbra_recovery.undo.target import Edit, undo_target

_INCIDENTS_CONSULTED = 200
_MARGIN = timedelta(seconds=2)
"""For the gap between an audit entry's time and its event's."""


def distrusted(record: records.Record, guild: KnownGuild) -> set[str]:
    if record.released_at is not None or record.incident.status == "false_alarm":
        return set()
    suspects = {each.discord_user_id for each in record.incident.suspects if not each.trusted}
    return suspects - {guild.profile.owner_discord_id if guild.profile else ""}


class Sources:
    def __init__(self, context: Context, mirror: Mirror) -> None:
        self._context = context
        self._db = context.db
        self.refresh = mirror.fetch

    async def current(self, guild_id: str) -> GuildState | None:
        """The mirror, which may be seconds behind."""
        async with self._db.connection() as conn:
            return await journal.mirrored(conn, guild_id)

    async def state_at(self, guild_id: str, instant: datetime) -> GuildState:
        async with self._db.transaction(guild_id) as tx:
            return await journal.state_at(tx, guild_id, instant)

    async def load_snapshot(self, guild_id: str, snapshot_id: UUID) -> tuple[Snapshot, GuildState]:
        async with self._db.connection() as conn:
            return await store.load(conn, guild_id, snapshot_id)

    async def take_pre_restore_snapshot(self, state: GuildState, created_by: str | None) -> UUID:
        await keep_images(self._context, state)
        async with self._db.transaction(state.guild_id) as tx:
            now = self._context.clock()
            taken = await store.save(
                tx, state.guild_id, state, "pre_restore", now, created_by=created_by
            )
        return taken.id

    async def load_image(self, guild_id: str, key: str) -> bytes | None:
        async with self._db.connection() as conn:
            return await snapshots.get_image(conn, guild_id=guild_id, key=key)

    async def incident_target(
        self, guild_id: str, incident_id: UUID, current: GuildState
    ) -> tuple[GuildState, datetime]:
        """`current` with the suspects' changes reverted, and when those began."""
        async with self._db.connection() as conn:
            record = await records.get(conn, guild_id, incident_id)
            started_at = record.incident.started_at
            await journal.require_reach(conn, guild_id, started_at)
            entries = await journal.entries_after(conn, guild_id, started_at - _MARGIN)
            new_ids = await newest_ids(conn, guild_id)
        entries = [entry for entry in entries if entry.kind != "sight"]
        audit_log = await audit_log_since(self._context.rest, guild_id, started_at - _MARGIN)
        actors = list(zip(entries, actors_of(entries, audit_log), strict=True))
        # What nobody is known to have done counts only while the attack lasted.
        times = [entry.at for entry, actor in actors if actor in record.suspect_ids]
        began_at = min([*times, started_at])
        ended_at = max([*times, records.moment(record.last_action_at)]) + _MARGIN
        edits = [
            Edit(entry.before, entry.after, actor)
            for entry, actor in actors
            if actor or began_at <= entry.at <= ended_at
        ]
        suspects: list[str | None] = [*record.suspect_ids] or [None]
        return undo_target(current, edits, suspects, new_ids), started_at

    async def contained_users(self, guild_id: str) -> set[str]:
        """Suspects who have not been released."""
        async with self._db.connection() as conn:
            found = await records.newest(conn, guild_id, _INCIDENTS_CONSULTED)
            guild = await get_guild(conn, guild_id) if found else KnownGuild(guild_id)
        return {user_id for record in found for user_id in distrusted(record, guild)}
