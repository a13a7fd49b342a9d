"""The incident workflow's activities. Each is safe to repeat."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from uuid import UUID

from msgspec.structs import replace
from temporalio import activity

from umbra_chassis.known_guilds import get_guild
from umbra_chassis.telemetry import span
from umbra_contracts.base import Actor
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, NotFound, UmbraError, Unavailable
from umbra_discord.errors import DiscordRefused
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import distrusted
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.switches import undoes
from umbra_recovery.antinuke.undo.false_alarm import FalseAlarms
from umbra_recovery.antinuke.undo.proposal import propose_undo
from umbra_recovery.antinuke.undo.workflow import SNAPSHOT, UNDO, IncidentKey, IncidentWorkflow
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.restore import jobs
from umbra_recovery.restore.operations import Restores
from umbra_recovery.snapshot import store
from umbra_recovery.sync import journal
from umbra_recovery.sync.current_state import count_people
from umbra_recovery.sync.mirror import Mirror, is_synced
from umbra_recovery.temporal import Start, heartbeats

log = logging.getLogger(__name__)

_QUIET_S = 2
_QUIET_UNCONTAINED_S = 15
_PLANNING_PER_MEMBER_S = 2e-5
_AT_ONCE_S = 0.01
_LOOK_AGAIN_S = 1
_LONGEST_WAIT_S = 30
_MARGIN = timedelta(seconds=2)
_INSTANT = timedelta(microseconds=1)


class IncidentActivities:
    def __init__(self, context: Context, mirror: Mirror, restores: Restores) -> None:
        self._context = context
        self._mirror = mirror
        self._restores = restores
        self._false_alarms = FalseAlarms(context, mirror, restores)

    async def pending(self) -> list[Start]:
        async with self._context.db.poll() as conn:
            rows = await queries.list_pending_incidents(conn)
        return [
            Start(IncidentWorkflow.run, IncidentKey(r.guild_id, str(r.id)), f"incident-{r.id}")
            for r in rows
        ]

    @activity.defn(name=SNAPSHOT)
    async def snapshot(self, key: IncidentKey) -> None:
        """Snapshots the guild as it was before the first action.

        As it is now, it holds the damage.
        """
        async with self._working_on(key) as record:
            if record is None or record.incident.snapshot_id:
                return
            guild_id = key.guild_id
            await self._mirror.catch_up(guild_id)
            async with self._context.db.transaction(guild_id) as tx:
                record = await records.get(tx.conn, guild_id, record.incident.id)
                mirror = await get_mirror(tx.conn, guild_id=guild_id)
                if mirror is None and is_synced(await get_guild(tx.conn, guild_id)):
                    raise Unavailable("The guild's first fetch is still under way.")
                if mirror is None or record.incident.snapshot_id:
                    return
                began_at = record.incident.started_at
                near = await journal.entries_after(tx.conn, guild_id, began_at - _MARGIN)
                first = min([began_at, *(e.at for e in near if e.actor_id in record.suspect_ids)])
                instant = max(first - _INSTANT, mirror.journal_since)
                state = await journal.state_at(tx, guild_id, instant)
                if taken := await store.save_if_it_fits(tx, state, "antinuke", instant):
                    await records.save(tx.conn, record.with_incident(snapshot_id=taken.id))

    @activity.defn(name=UNDO)
    async def undo(self, key: IncidentKey) -> float:
        """How long to wait before the next try. 0 when nothing is left to do."""
        async with self._working_on(key) as record:
            if record is None:
                return 0
            work = self._false_alarms.carry_on if record.is_reverting else self._undo_when_quiet
            if wait_s := await work(record):
                return min(wait_s, _LONGEST_WAIT_S)
            async with self._context.db.transaction(key.guild_id) as tx:
                latest = await records.get(tx.conn, key.guild_id, record.incident.id)
                if latest.revision != record.revision or latest.is_reverting:
                    return _LOOK_AGAIN_S
                await queries.set_incident_pending(tx.conn, id=record.incident.id, is_pending=False)
        return 0

    async def _undo_when_quiet(self, record: Record) -> float:
        """The owner's own work, a trusted account's and nobody's are undone only on request."""
        incident, now = record.incident, self._context.clock()
        async with self._context.db.connection() as conn:
            guild = await get_guild(conn, incident.guild_id)
            job = await jobs.in_the_way(conn, incident.guild_id, is_undo=True)
        is_wanted = (
            guild.status == "active"
            and guild.allows(Feature.RESTORE)
            and undoes(guild)
            and distrusted(record, guild)
        )
        if not is_wanted or record.revision in (record.undone_revision, record.started_revision):
            return 0
        quiet_s = _QUIET_S if incident.contained_at else _QUIET_UNCONTAINED_S
        quiet_at = record.last_action_at + quiet_s
        # A large guild takes a while to read and plan, and the wait for quiet is time to do it in.
        people = await count_people(self._context, incident.guild_id)
        if (
            wait_s := quiet_at - min(people * _PLANNING_PER_MEMBER_S, _QUIET_S) - now.timestamp()
        ) > 0:
            # The owner may stop the suspects meanwhile, and that shortens the wait.
            return min(wait_s, _QUIET_S)
        if job:
            return max(((job.waiting_until or now) - now).total_seconds(), _LOOK_AGAIN_S)
        try:
            current, proposal = await propose_undo(
                self._context, self._mirror, incident.guild_id, incident.id, is_automatic=True
            )
            prepared = await self._restores.prepare(current, proposal)
            await asyncio.sleep(quiet_at - self._context.clock().timestamp())
            async with self._context.db.connection() as conn:
                latest = await records.get(conn, incident.guild_id, incident.id)
            if latest.revision != record.revision or latest.released_at:
                return _AT_ONCE_S
            if prepared.plan.changes or incident.restore_job_id is None:
                await self._restores.start(prepared, Actor(locale=guild.locale))
        except (Conflict, Unavailable):
            return _LOOK_AGAIN_S
        except (UmbraError, DiscordRefused) as error:
            log.warning("Incident %s cannot be undone: %s", incident.id, error)
        async with self._context.db.transaction(incident.guild_id) as tx:
            latest = await records.get(tx.conn, incident.guild_id, incident.id)
            await records.save(tx.conn, replace(latest, undone_revision=record.revision))
        return 0

    @asynccontextmanager
    async def _working_on(self, key: IncidentKey) -> AsyncIterator[Record | None]:
        """Gives the incident, unless it has been erased."""
        record = None
        async with heartbeats():
            with suppress(NotFound):
                async with self._context.db.connection() as conn:
                    record = await records.get(conn, key.guild_id, UUID(key.incident_id))
            with span(activity.info().activity_type, record.traceparent if record else None):
                yield record
