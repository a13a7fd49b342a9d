"""Where a restore gets the guild, its targets and its suspects from."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.guild_state import GuildState
from umbra_recovery.antinuke.measures import Notes
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents, snapshots
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.images import keep_images
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.sync.reading import read_now
from umbra_recovery.undo.reversal import Reversal, reverse


class Sources:
    def __init__(self, context: Context, mirror: Mirror, notes: Notes) -> None:
        self._context = context
        self._db = context.db
        self._mirror = mirror
        self._notes = notes
        self.fetch = mirror.fetch

    async def read(self, guild_id: str) -> GuildState:
        """Quicker than `fetch` for a large guild, and good enough for anything but a write."""
        return await read_now(self._context, self._mirror, guild_id)

    async def doubt_mirror(self, guild_id: str) -> None:
        await self._mirror.mark_stale([guild_id])

    async def mirrored(self, guild_id: str) -> GuildState | None:
        """It may be seconds behind."""
        async with self._db.connection() as conn:
            return await journal.mirrored(conn, guild_id)

    async def state_at(self, guild_id: str, instant: datetime) -> GuildState:
        await self._mirror.catch_up(guild_id)
        async with self._db.transaction(guild_id) as tx:
            return await journal.state_at(tx, guild_id, instant)

    async def load_snapshot(self, guild_id: str, snapshot_id: UUID) -> tuple[Snapshot, GuildState]:
        async with self._db.connection() as conn:
            return await store.load(conn, guild_id, snapshot_id)

    async def keep_images(self, state: GuildState) -> None:
        await keep_images(self._context, state)

    async def load_image(self, guild_id: str, key: str) -> bytes | None:
        async with self._db.connection() as conn:
            return await snapshots.get_image(conn, guild_id=guild_id, key=key)

    async def reverse(self, guild_id: str, incident_id: UUID) -> Reversal:
        return await reverse(self._context, self._mirror, guild_id, incident_id)

    async def contained_users(self, guild_id: str) -> set[str]:
        """Suspects who have not been released, from the moment of the containment call."""
        measures = await self._notes.unrecorded(guild_id)
        async with self._db.connection() as conn:
            recorded = await incidents.list_distrusted_users(conn, guild_id=guild_id)
        stopped = (each.action.discord_user_id for each in measures if each.action.succeeded)
        return {*recorded, *filter(None, stopped)}
