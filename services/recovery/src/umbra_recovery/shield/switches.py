"""Switches the shield and a lockdown. The ledger is stored first, and a restore job follows it.

So an interruption loses nothing: any later job works out the same target from the same ledgers.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from uuid import NAMESPACE_OID, UUID, uuid5

from msgspec.structs import replace

from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.sql import Connection
from umbra_contracts.api.restores import Purpose, RestoreJob
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict, UmbraError
from umbra_contracts.events.base import Event
from umbra_contracts.guild_state import GuildSettings, GuildState
from umbra_contracts.restore import Scope
from umbra_contracts.shield import ShieldOptions
from umbra_recovery.antinuke.record.planted_permissions import without_planted
from umbra_recovery.context import Context
from umbra_recovery.generated.overlays import end_overlay
from umbra_recovery.generated.restores import get_job, get_restore_being_built
from umbra_recovery.generated.shield import stop_elevations
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore import jobs
from umbra_recovery.restore.operations import Prepared, Restores
from umbra_recovery.restore.planning.model import Selection
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.shield.elevations import Reason
from umbra_recovery.shield.lockdown_permissions import locked
from umbra_recovery.shield.masks import LOCKED, reach_of
from umbra_recovery.shield.progress import publish_managers, store
from umbra_recovery.shield.reading import read_structure
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.snapshot.overlays import Overlay, Overlays, active, peeled
from umbra_recovery.structure.ledger import Edit, edits_between, redone, undone
from umbra_recovery.sync import journal


def target_of(current: GuildState, overlays: Overlays) -> GuildState:
    state = peeled(current, overlays, ["lockdown"])
    if (shield := overlays.get("shield")) and not shield.is_settled:
        state = redone(undone(state, shield.owed), shield.edits)
    return redone(state, lockdown.edits) if (lockdown := overlays.get("lockdown")) else state


def successor(earlier: Overlay | None, overlay: Overlay) -> Overlay:
    """Makes `overlay` replace `earlier`, whose edits it then has to take back."""
    if earlier is None:
        return overlay
    return replace(
        overlay,
        owed=[*earlier.owed, *earlier.edits],
        since=earlier.since if earlier.is_active == overlay.is_active else overlay.since,
        earlier_pauses=earlier.earlier_pauses,
        paused_at=earlier.paused_at if overlay.is_active == earlier.is_active else None,
    )


def _ends_elevations(overlays: Overlays) -> Reason | None:
    if active(overlays, "lockdown"):
        return "lockdown"
    return None if active(overlays, "shield") else "shield_off"


class Switches:
    def __init__(self, context: Context, restores: Restores) -> None:
        self._context = context
        self._restores = restores

    @asynccontextmanager
    async def turn(self, guild_id: str) -> AsyncIterator[None]:
        """Holds the guild's turn, so that only one switch runs at a time across all replicas."""
        async with jobs.holding(self._context, uuid5(NAMESPACE_OID, guild_id)):
            yield

    async def load(self, current: GuildState) -> tuple[GuildState, Overlays]:
        """The guild without what is in the bin, and its overlays."""
        async with self._context.db.connection() as conn:
            return await without_binned(conn, current), await stored.load_for(conn, current)

    async def require_no_restore(self, guild_id: str) -> None:
        """Refuses while a restore is building, as it was planned under the present overlays."""
        async with self._context.db.connection() as conn:
            running = await get_restore_being_built(conn, guild_id=guild_id)
        if running:
            raise Conflict(
                f"Restore {running} is still under way. Wait for it, or cancel it.",
                code="restore_running",
                job_id=str(running),
            )

    def lockdown_over(
        self, guild: KnownGuild, current: GuildState, overlays: Overlays, actor_id: str | None
    ) -> Overlay:
        """Works out a lockdown that fits the shield as it is to be."""
        earlier = overlays.get("lockdown")
        shield: Overlays = {kind: overlay for kind, overlay in overlays.items() if kind == "shield"}
        beneath = target_of(peeled(current, overlays, ["lockdown"]), shield)
        reach = reach_of(current, self._context.rest.bot_id)
        after = locked(beneath, reach, guild.config.notification_channel_id)
        overlay = Overlay(
            id=new_id(),
            kind="lockdown",
            is_active=True,
            mask=LOCKED,
            since=self._context.clock(),
            actor_id=earlier.actor_id if earlier and earlier.is_active else actor_id,
            edits=edits_between(beneath, after),
        )
        return successor(earlier, overlay)

    def with_shield(
        self, guild: KnownGuild, current: GuildState, overlays: Overlays, shield: Overlay
    ) -> Overlays:
        overlays = overlays | {"shield": shield}
        if active(overlays, "lockdown"):
            overlays["lockdown"] = self.lockdown_over(guild, current, overlays, None)
        return overlays

    async def lifted(self, guild_id: str, earlier: Overlay, actor: Actor) -> Overlay:
        overlay = Overlay(
            id=new_id(),
            kind=earlier.kind,
            is_active=False,
            mask=0,
            since=self._context.clock(),
            actor_id=actor.user_id,
            options=earlier.options,
        )
        overlay, suspects = successor(earlier, overlay), await self._context.suspects(guild_id)
        async with self._context.db.connection() as conn:
            return replace(
                overlay, owed=await without_planted(conn, guild_id, suspects, overlay.owed)
            )

    async def switch(
        self,
        current: GuildState,
        overlays: Overlays,
        events: Sequence[Event],
        purpose: Purpose,
        actor: Actor,
        *,
        first: Callable[[], Awaitable[None]] | None = None,
        given_back: Sequence[Edit] = (),
        preview_id: UUID | None = None,
    ) -> RestoreJob:
        """Stores the ledgers, calls `first`, and starts the job. The caller must hold the turn."""
        guild_id = current.guild_id
        running = await self._save(guild_id, overlays, events)
        for job in running:
            await self._restores.stop(job)
        if first:
            await first()
        if running or first:
            fresh = await read_structure(self._context, guild_id)
            current = replace(current, roles=fresh.roles, channels=fresh.channels)
        return await self.run(current, purpose, actor, given_back, preview_id)

    async def run(
        self,
        current: GuildState,
        purpose: Purpose,
        actor: Actor,
        given_back: Sequence[Edit] = (),
        preview_id: UUID | None = None,
    ) -> RestoreJob:
        """Starts the job that takes the guild to what its ledgers say."""
        _, overlays = await self.load(current)
        target = target_of(undone(current, given_back), overlays)
        released = [each.subject_id for each in given_back]
        prepared = await self.prepare(current, target, purpose, released_role_ids=released)
        return await self._restores.start(prepared, actor, preview_id)

    async def prepare(
        self,
        current: GuildState,
        target: GuildState,
        purpose: Purpose,
        shield: ShieldOptions | None = None,
        released_role_ids: Iterable[str] = (),
    ) -> Prepared:
        edits = await asyncio.to_thread(edits_between, current, target)
        proposal = Proposal(
            target=replace(target, members=None),
            target_at=self._context.clock(),
            purpose=purpose,
            shield=shield,
            released_role_ids=list(released_role_ids),
            selection=Selection(
                scopes=frozenset({Scope.ROLES, Scope.OVERWRITES}),
                # With no item, everything would be chosen.
                items=frozenset({"settings", *(each.item_id for each in edits)}),
                are_ids=True,
            ),
        )
        return await self._restores.prepare(current, proposal)

    async def note_ledger(self, guild_id: str, shield: Overlay) -> None:
        """Stores only the ledger's fields, since the overlay's job may have ended meanwhile."""
        changed = {name: getattr(shield, name) for name in ("edits", "grants", "checked_at")}
        await self._update(guild_id, shield, changed)

    async def note_pauses(self, guild_id: str, lockdown: Overlay, *, is_done: bool) -> None:
        now = self._context.clock()
        if is_done and not lockdown.is_active:
            await self._update(guild_id, lockdown, {"earlier_pauses": None})
        else:
            await self._update(guild_id, lockdown, {"paused_at": now if is_done else None})

    async def job_of(self, conn: Connection, overlay: Overlay | None) -> RestoreJob | None:
        row = await get_job(conn, id=overlay.job_id) if overlay and overlay.job_id else None
        return await jobs.describe(conn, row, self._context.clock()) if row else None

    async def last_known(self, guild: KnownGuild) -> GuildState:
        """Reads roles and channels for their names. After a kick, they come from the mirror."""
        with suppress(UmbraError):
            guild.require_installed()
            return await read_structure(self._context, guild.guild_id)
        async with self._context.db.connection() as conn:
            sections = await journal.load_sections(conn, guild.guild_id, ["role", "channel"])
        return GuildState(
            guild_id=guild.guild_id,
            settings=GuildSettings(name=""),
            roles=sections.get("role", {}),
            channels=sections.get("channel", {}),
        )

    async def _update(self, guild_id: str, overlay: Overlay, changed: dict[str, object]) -> None:
        async with self._context.db.transaction(guild_id) as tx:
            now = (await stored.load(tx.conn, guild_id)).get(overlay.kind)
            if now and now.id == overlay.id:
                await store(tx, guild_id, replace(now, **changed), self._context.clock())

    async def _save(
        self, guild_id: str, overlays: Overlays, events: Sequence[Event]
    ) -> list[RestoreJobsRow]:
        """Stores the overlays.

        Returns the jobs still switching, whose work the next job takes over.
        """
        now, running = self._context.clock(), {}
        async with self._context.db.transaction(guild_id) as tx:
            standing = await stored.load(tx.conn, guild_id)
            for kind, earlier in standing.items():
                job = await get_job(tx.conn, id=earlier.job_id) if earlier.job_id else None
                if job and job.finished_at is None:
                    running[job.id] = job
                    await store(tx, guild_id, replace(earlier, job_id=None), now)
                if kind in overlays and overlays[kind].id != earlier.id:
                    await end_overlay(tx.conn, guild_id=guild_id, kind=kind, ended_at=now)
            for kind, overlay in overlays.items():
                is_new = overlay.job_id is None and not overlay.is_settled
                if is_new and (kind not in standing or standing[kind].id != overlay.id):
                    await store(tx, guild_id, overlay, now)
            # Here, so that no crash can leave an elevation running.
            if reason := _ends_elevations(overlays):
                await stop_elevations(
                    tx.conn, guild_id=guild_id, user_ids=None, reason=reason, ended_by=None
                )
            for event in events:
                await tx.emit(event)
            await publish_managers(tx, guild_id)
        return list(running.values())
