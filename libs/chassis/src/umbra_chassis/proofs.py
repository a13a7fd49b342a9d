"""Makes a risky call need the owner's second factor, or else wait, in case a login is stolen."""

import hashlib
from dataclasses import dataclass
from typing import Any

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.generated import pending_actions as queries
from umbra_chassis.generated.tables import PendingActionsRow
from umbra_chassis.ids import new_id
from umbra_chassis.known_factors import factor_ids_of
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.pending_actions import PendingActions, announced, current_run
from umbra_contracts.api.operation import Operation, RequestT
from umbra_contracts.api.pending import PROOF_REQUIRED, WAIT
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict, Forbidden
from umbra_contracts.events.pending import PendingActionAsked

MOST_WAITING = 20
"""For one person in one guild, in one service."""
_LONGEST_SUBJECT = 1000
_NEEDS_PROOF = "This needs the owner's second factor."


@dataclass(frozen=True)
class Proofs:
    """Check the actor's standing and the request first, and hold no connection while asking."""

    db: Database
    pending: PendingActions
    public_url: str

    async def require(
        self,
        actor: Actor,
        guild: KnownGuild,
        operation: Operation[RequestT, Any],
        request: RequestT,
        action: str,
        subject: str = "",
        *,
        basis: object = None,
    ) -> None:
        """Returns if the call may go on. Otherwise it is stored, to be made again after the wait.

        The handler should emit an event with the actor's id in the transaction of its effect. That
        is how a stored call runs only once. `basis` is whatever else decides what the call does. If
        that has changed by the time it runs, it fails.
        """
        encoded = msgspec.json.encode(request, order="deterministic")
        whole = msgspec.json.encode((operation.name, request, basis), order="deterministic")
        digest = hashlib.sha256(whole).hexdigest()
        if (run := current_run.get()) and run.is_of(guild.guild_id, actor.user_id):
            if basis is not None and digest != run.row.digest:
                raise Conflict(
                    "What it would act on has changed since it was asked for.",
                    code="pending_outdated",
                )
            run.has_passed = True
            return
        may_go_on = await self.is_proven(actor, guild)
        async with self.db.transaction(guild.guild_id) as tx:
            open_rows = await queries.list_open(tx.conn, guild_id=guild.guild_id)
            if may_go_on:
                for row in open_rows:
                    if row.digest == digest and row.status == "waiting":
                        await self.pending.close(tx, row, "superseded", actor.user_id)
                return
            own = [row for row in open_rows if row.asked_by == actor.user_id]
            stored = next((row for row in own if row.digest == digest), None)
            if stored is None and len(own) < MOST_WAITING:
                call = {"operation": operation.name, "request": encoded, "digest": digest}
                stored = await self._store(tx, actor, guild, call, action, subject)
        raise self._refusal(actor, guild, stored)

    async def require_now(self, actor: Actor, guild: KnownGuild) -> None:
        """For a call that cannot wait, such as one whose reply is shown once."""
        if not await self.is_proven(actor, guild):
            is_owner = actor.user_id == guild.owner_id
            raise Forbidden(_NEEDS_PROOF, code=PROOF_REQUIRED, is_owner=is_owner)

    async def is_proven(self, actor: Actor, guild: KnownGuild) -> bool:
        """Only the owner's proof counts, since a delegate's thief could enrol a factor."""
        if actor.is_operator:
            return True
        if actor.user_id == guild.owner_id and (actor.proof or actor.has_factor):
            return actor.proof is not None
        async with self.db.connection() as conn:
            return not await factor_ids_of(conn, guild.owner_id or "")

    async def _store(
        self,
        tx: Transaction,
        actor: Actor,
        guild: KnownGuild,
        call: dict[str, Any],
        action: str,
        subject: str,
    ) -> PendingActionsRow:
        now = self.db.clock()
        row = await queries.add(
            tx.conn,
            id=new_id(),
            guild_id=guild.guild_id,
            asked_by=actor.user_id or "",
            locale=actor.locale,
            action=action,
            subject=subject.replace("\0", "")[:_LONGEST_SUBJECT],
            asked_at=now,
            due_at=now + WAIT,
            **call,
        )
        assert row is not None
        await tx.emit(PendingActionAsked(actor_id=actor.user_id, **announced(row)))
        return row

    def _refusal(self, actor: Actor, guild: KnownGuild, row: PendingActionsRow | None) -> Forbidden:
        is_owner = actor.user_id == guild.owner_id
        if row is None:
            return Forbidden(
                f"{_NEEDS_PROOF} It cannot wait instead, because {MOST_WAITING} of your requests "
                "are waiting already.",
                code=PROOF_REQUIRED,
                is_owner=is_owner,
            )
        return Forbidden(
            f"{_NEEDS_PROOF} Without it, it will happen at {row.due_at:%Y-%m-%d %H:%M} UTC, "
            "unless someone cancels it.",
            code=PROOF_REQUIRED,
            is_owner=is_owner,
            pending_id=str(row.id),
            due_at=msgspec.to_builtins(row.due_at),
            url=f"{self.public_url}/guilds/{row.guild_id}/pending-actions/{row.id}",
        )
