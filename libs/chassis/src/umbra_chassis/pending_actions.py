"""Runs, cancels and ends the calls that wait for the owner's proof.

A call runs under a lease. Whatever it changes, it announces in the same transaction, so the first
event in the asker's name also marks the call as applied. After a crash, a call with the mark is
only closed, and one without it runs again. A run that has lost its lease cannot set the mark, and
is rolled back.
"""

import asyncio
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

import msgspec

from umbra_chassis.api import Api
from umbra_chassis.database import Database, Transaction, before_emit
from umbra_chassis.generated import pending_actions as queries
from umbra_chassis.generated.tables import PendingActionsRow
from umbra_chassis.ids import new_id
from umbra_chassis.loops import OUTAGES, report_failure
from umbra_chassis.sql import Connection
from umbra_contracts.api.pending import PendingAction, PendingOutcome, PendingRef
from umbra_contracts.base import Actor, Model, locale_of
from umbra_contracts.errors import Conflict, NotFound, Problem, UmbraError, Unavailable
from umbra_contracts.events.base import Event
from umbra_contracts.events.pending import PendingActionEnded

_LONGEST_RUN = timedelta(minutes=5)
_LEASE = _LONGEST_RUN + timedelta(minutes=1)
_RETRY_AFTER = timedelta(minutes=1)
_RETRY_FOR = timedelta(days=1)
_KEPT_AFTER_END = timedelta(days=7)


@dataclass
class Run:
    row: PendingActionsRow
    id: UUID
    has_passed: bool = False
    """The handler has come to where it would ask for the proof."""
    is_over: bool = False
    """A task that the handler began may outlive it."""

    def is_of(self, guild_id: str, user_id: str | None) -> bool:
        return not self.is_over and (guild_id, user_id) == (self.row.guild_id, self.row.asked_by)

    async def mark(self, tx: Transaction, event: Event) -> None:
        is_effect = self.has_passed and self.is_of(event.ordering_key, event.actor_id)
        if is_effect and not await queries.mark_applied(tx.conn, id=self.row.id, run_id=self.id):
            raise Conflict("Another run has taken this action over.", code="not_waiting")


current_run: ContextVar[Run | None] = ContextVar("current_run", default=None)


def shown(row: PendingActionsRow) -> PendingAction:
    decoded = {
        name: msgspec.json.decode(stored) if stored else None
        for name, stored in (("reply", row.reply), ("problem", row.problem))
    }
    return msgspec.convert(msgspec.structs.asdict(row) | decoded, PendingAction)


def announced(row: PendingActionsRow) -> dict[str, Any]:
    """The fields of a `PendingActionEvent`."""
    names = ("guild_id", "action", "subject", "asked_by", "due_at")
    return {"pending_id": row.id} | {name: getattr(row, name) for name in names}


async def load(conn: Connection, ref: PendingRef) -> PendingActionsRow:
    row = await queries.get_action(conn, guild_id=ref.guild_id, id=ref.pending_id)
    if row is None:
        raise NotFound("This server has no such pending action.", code="pending_not_found")
    return row


def _require_waiting(row: PendingActionsRow) -> None:
    if row.status != "waiting":
        state = {"running": "is running", "done": "has run"}.get(row.status, "has ended")
        raise Conflict(f"This action no longer waits: it {state}.", code="not_waiting")


@dataclass(frozen=True)
class PendingActions:
    """The caller has checked who may confirm or cancel."""

    db: Database
    api: Api

    async def waiting(self, guild_id: str) -> list[PendingAction]:
        async with self.db.connection() as conn:
            return [shown(row) for row in await queries.list_open(conn, guild_id=guild_id)]

    async def get(self, ref: PendingRef) -> PendingAction:
        async with self.db.connection() as conn:
            return shown(await load(conn, ref))

    async def cancel(self, ref: PendingRef, actor: Actor) -> PendingAction:
        """One that has ended without running is left as it is."""
        async with self.db.transaction(ref.guild_id) as tx:
            row = await load(tx.conn, ref)
            if row.status not in ("canceled", "failed", "superseded"):
                _require_waiting(row)
                row = await self.close(tx, row, "canceled", actor.user_id)
        return shown(row)

    async def confirm(self, ref: PendingRef, actor: Actor) -> PendingAction:
        async with self.db.transaction(ref.guild_id) as tx:
            row = await load(tx.conn, ref)
            if row.status == "done":
                return shown(row)
            _require_waiting(row)
            run = await self._claim(tx, row, actor.user_id)
        row = await self._run(run)
        if row.status == "waiting":
            raise Unavailable("Something that it needs is down, so it still waits. Try again.")
        return shown(row)

    async def run_due(self) -> None:
        await self._drop_those_from_a_backup()
        async with self.db.connection() as conn:
            await queries.prune_ended(conn, before=self.db.clock() - _KEPT_AFTER_END)
            due = await queries.list_due(conn, next_run_at=self.db.clock())
        for seen in due:
            async with self.db.transaction(seen.guild_id) as tx:
                row = await load(tx.conn, PendingRef(guild_id=seen.guild_id, pending_id=seen.id))
                if row.ended_at or row.next_run_at > self.db.clock():
                    continue
                if row.is_applied:
                    await self.close(tx, row, "done", row.decided_by)
                    continue
                run = await self._claim(tx, row, row.decided_by)
            await self._run(run)

    async def _drop_those_from_a_backup(self) -> None:
        async with self.db.connection() as conn:
            loaded = await queries.list_from_backup(conn)
        doubt = Conflict(
            "Umbra was restored from a backup, and cannot tell whether this had been cancelled. "
            "Ask for it again if you still want it.",
            code="pending_from_backup",
        )
        for seen in loaded:
            async with self.db.transaction(seen.guild_id) as tx:
                row = await load(tx.conn, PendingRef(guild_id=seen.guild_id, pending_id=seen.id))
                if row.ended_at is None:
                    await self.close(tx, row, "failed", None, doubt.to_problem())

    async def close(
        self,
        tx: Transaction,
        row: PendingActionsRow,
        outcome: PendingOutcome,
        decided_by: str | None,
        result: Model | None = None,
    ) -> PendingActionsRow:
        problem = result if isinstance(result, Problem) else None
        closed = await queries.close(
            tx.conn,
            id=row.id,
            status=outcome,
            ended_at=self.db.clock(),
            decided_by=decided_by,
            reply=None if problem else result,
            problem=problem,
        )
        assert closed is not None
        error = problem.detail if problem else None
        await tx.emit(
            PendingActionEnded(actor_id=decided_by, outcome=outcome, error=error, **announced(row))
        )
        return closed

    async def _claim(self, tx: Transaction, row: PendingActionsRow, decided_by: str | None) -> Run:
        run = Run(row, new_id())
        lease_end = self.db.clock() + _LEASE
        await queries.claim(
            tx.conn, id=row.id, run_id=run.id, next_run_at=lease_end, decided_by=decided_by
        )
        return run

    async def _run(self, run: Run) -> PendingActionsRow:
        result: Model
        may_pass = False
        try:
            result = await self._call(run)
        except Exception as error:
            may_pass = isinstance(error, OUTAGES)
            if not isinstance(error, UmbraError):
                report_failure(f"Pending {run.row.operation}", error)
            known = error if isinstance(error, UmbraError) else UmbraError("Umbra had a fault.")
            result = known.to_problem()
        ref = PendingRef(guild_id=run.row.guild_id, pending_id=run.row.id)
        async with self.db.transaction(ref.guild_id) as tx:
            row, now = await load(tx.conn, ref), self.db.clock()
            if row.run_id != run.id:
                return row
            if not isinstance(result, Problem):
                return await self.close(tx, row, "done", row.decided_by, result)
            if may_pass and row.is_applied:
                return await self.close(tx, row, "done", row.decided_by)
            if may_pass and now < row.due_at + _RETRY_FOR:
                retry_at = max(row.due_at, now + _RETRY_AFTER)
                await queries.put_off(tx.conn, id=row.id, next_run_at=retry_at)
                return await load(tx.conn, ref)
            return await self.close(tx, row, "failed", row.decided_by, result)

    async def _call(self, run: Run) -> Model:
        row = run.row
        asker = Actor(user_id=row.asked_by, locale=locale_of(row.locale))
        was_running, was_marking = current_run.set(run), before_emit.set(run.mark)
        try:
            async with asyncio.timeout(_LONGEST_RUN.total_seconds()):
                return await self.api.dispatch(row.operation, row.request or b"", asker)
        finally:
            run.is_over = True
            current_run.reset(was_running)
            before_emit.reset(was_marking)
