"""Listing, naming and removing factors: at once with a proof, or else by a reset that waits."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_contracts.api.factors import FactorHolder, FactorsRemoved
from umbra_contracts.base import Actor
from umbra_contracts.errors import NotFound
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.notification import FactorResetOpposed
from umbra_gateway.factors import rules
from umbra_gateway.factors.account import Login, account_in, locked_account, locked_login
from umbra_gateway.factors.models import Factor, FactorRef, Factors, RecoveryCodes, Renaming
from umbra_gateway.generated import factors as queries
from umbra_gateway.generated.tables import FactorsRow
from umbra_gateway.session import Session


def _find(login: Login, ref: FactorRef) -> FactorsRow:
    for factor in login.factors:
        if factor.id == ref.factor_id:
            return factor
    raise NotFound("You have no such second factor.")


class FactorManagement:
    def __init__(self, db: Database) -> None:
        self._db = db

    async def show(self, session: Session) -> Factors:
        async with locked_login(self._db, session) as login:
            left = await queries.count_recovery_codes(login.tx.conn, user_id=login.user_id)
            return Factors(
                items=msgspec.convert(login.factors, list[Factor], from_attributes=True),
                recovery_codes_left=left or 0,
                reset_at=await login.reset_at(),
                proven_until=login.proof.at + rules.PROOF_LIFETIME if login.proof else None,
            )

    async def rename(self, session: Session, renaming: Renaming) -> Factors:
        async with locked_login(self._db, session) as login:
            factor = _find(login, renaming)
            # Without a proof, a thief could swap two names and have the wrong factor removed.
            login.require_proof()
            await queries.rename_factor(login.tx.conn, id=factor.id, name=renaming.name)
        return await self.show(session)

    async def remove(self, session: Session, ref: FactorRef) -> Factors:
        async with locked_login(self._db, session) as login:
            factor = _find(login, ref)
            login.require_proof()
            await login.remove([factor], "removed")
        return await self.show(session)

    async def replace_recovery_codes(self, session: Session) -> RecoveryCodes:
        async with locked_login(self._db, session) as login:
            login.require_factor()
            login.require_proof()
            return RecoveryCodes(recovery_codes=await login.replace_recovery_codes())

    async def require_proof(self, session: Session) -> None:
        async with locked_login(self._db, session) as login:
            login.require_proof()

    @asynccontextmanager
    async def removing_all(self, session: Session) -> AsyncIterator[Transaction]:
        """For erasing the user, which must not be a way round the proof."""
        async with locked_login(self._db, session) as login:
            login.require_proof()
            if login.factors:
                await login.remove(login.factors, "removed")
            yield login.tx

    async def ask_for_reset(self, session: Session) -> Factors:
        async with locked_login(self._db, session) as login:
            login.require_factor()
            if await login.reset_at() is None:
                due_at = login.now + rules.RESET_WAIT
                await queries.add_reset(login.tx.conn, user_id=login.user_id, due_at=due_at)
                await login.announce("reset_asked")
        return await self.show(session)

    async def cancel_reset(self, session: Session) -> Factors:
        async with locked_login(self._db, session) as login:
            if await queries.delete_reset(login.tx.conn, user_id=login.user_id):
                await login.announce("reset_canceled")
        return await self.show(session)

    async def cancel_opposed_reset(
        self, tx: Transaction, event: FactorResetOpposed, envelope: Envelope
    ) -> None:
        """A reset that was asked for after the objection stays."""
        account = await account_in(tx, event.discord_user_id, self._db.clock())
        due_at = await account.reset_at() if account else None
        if account and due_at and due_at - rules.RESET_WAIT <= envelope.occurred_at:
            await queries.delete_reset(tx.conn, user_id=account.user_id)
            await account.announce("reset_canceled")

    async def run_due_resets(self) -> None:
        async with self._db.connection() as conn:
            due = await queries.list_due_resets(conn, now=self._db.clock())
        for discord_user_id in due:
            async with locked_account(self._db, discord_user_id) as account:
                if account and (at := await account.reset_at()) and at <= account.now:
                    await account.remove(account.factors, "reset")

    async def reset_now(self, holder: FactorHolder, _: Actor) -> FactorsRemoved:
        async with locked_account(self._db, holder.discord_user_id) as account:
            if account is None:
                raise NotFound(f"Umbra has no login of user {holder.discord_user_id}.")
            if factors := account.factors:
                await account.remove(factors, "reset")
        return FactorsRemoved(removed=len(factors))
