"""Reads and changes one user's second factors, under that user's lock.

Every decision is made on what is read under the lock, never on what the request's session said a
moment before. So a code works once, and two logins cannot both enrol a first factor.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_contracts.base import Proof
from umbra_contracts.errors import Conflict, Forbidden, Unauthorized
from umbra_contracts.events.base import user_key
from umbra_contracts.events.identity import FactorChange, SecondFactorsChanged
from umbra_gateway.factors import codes, rules
from umbra_gateway.factors.models import FactorKind, Proven
from umbra_gateway.generated import factors as queries
from umbra_gateway.generated.tables import ChallengesRow, FactorsRow
from umbra_gateway.session import Session

Purpose = Literal["new_totp", "new_passkey", "passkey"]


@dataclass
class Account:
    tx: Transaction
    user_id: UUID
    discord_user_id: str
    factors: list[FactorsRow]
    now: datetime

    async def reset_at(self) -> datetime | None:
        return await queries.find_reset(self.tx.conn, user_id=self.user_id)

    async def announce(self, change: FactorChange) -> None:
        await self.tx.emit(
            SecondFactorsChanged(
                discord_user_id=self.discord_user_id,
                factor_ids=[factor.id for factor in self.factors],
                change=change,
                reset_at=await self.reset_at(),
            )
        )

    async def remove(self, factors: list[FactorsRow], change: FactorChange) -> None:
        conn = self.tx.conn
        await queries.delete_factors(conn, ids=[factor.id for factor in factors])
        await self._reload()
        if not self.factors:
            await queries.delete_recovery_codes(conn, user_id=self.user_id)
            await queries.delete_proofs_of_user(conn, user_id=self.user_id)
            await queries.delete_wrong_codes_of_user(conn, user_id=self.user_id)
            await queries.delete_reset(conn, user_id=self.user_id)
        await self.announce(change)

    async def replace_recovery_codes(self) -> list[str]:
        made = codes.new_recovery_codes()
        hashes = [codes.recovery_hash(self.user_id, code) for code in made]
        await queries.delete_recovery_codes(self.tx.conn, user_id=self.user_id)
        await queries.add_recovery_codes(self.tx.conn, user_id=self.user_id, hashes=hashes)
        return made

    async def _reload(self) -> None:
        """An enrolment was allowed by the factors of its time, so it ends when they change."""
        await queries.delete_challenges_of_user(self.tx.conn, user_id=self.user_id)
        self.factors = await queries.list_factors(self.tx.conn, user_id=self.user_id)


@dataclass
class Login(Account):
    """The account as one of its logins may act on it."""

    session_id: UUID
    proof: Proof | None

    def require_factor(self) -> None:
        if not self.factors:
            raise Conflict("You have no second factor.", code="no_factor_yet")

    def require_proof(self) -> None:
        """Someone without a factor has nothing to prove."""
        if self.factors and not self.proof:
            raise Forbidden(
                "Prove a second factor first. If you have lost them all, ask for a reset, "
                "which waits 48 hours.",
                code="proof_required",
            )

    def require_may_enrol(self) -> None:
        self.require_proof()
        if len(self.factors) >= rules.MOST_FACTORS:
            raise Conflict(
                f"You can have {rules.MOST_FACTORS} second factors. Remove one first.",
                code="too_many_factors",
            )

    async def begin(self, purpose: Purpose, value: bytes, factor_name: str | None = None) -> None:
        await queries.save_challenge(
            self.tx.conn,
            session_id=self.session_id,
            purpose=purpose,
            value=value,
            factor_name=factor_name,
            expires_at=self.now + rules.CHALLENGE_LIFETIME,
        )

    async def begun(self, purpose: Purpose) -> ChallengesRow | None:
        return await queries.find_challenge(
            self.tx.conn, session_id=self.session_id, purpose=purpose, now=self.now
        )

    async def add(
        self,
        kind: FactorKind,
        name: str | None,
        key: bytes,
        counter: int,
        credential_id: bytes | None = None,
    ) -> Proven:
        factor_id = new_id()
        recovery_codes = [] if self.factors else await self.replace_recovery_codes()
        await queries.add_factor(
            self.tx.conn,
            id=factor_id,
            user_id=self.user_id,
            kind=kind,
            name=name,
            key=key,
            credential_id=credential_id,
            counter=counter,
            now=self.now,
        )
        await self._reload()
        await self.announce("added")
        until = (await self.mark_proven(factor_id)).proven_until
        return Proven(proven_until=until, factor_id=factor_id, recovery_codes=recovery_codes)

    async def use(self, factor: FactorsRow, counter: int) -> Proven:
        await queries.use_factor(self.tx.conn, id=factor.id, counter=counter, last_used_at=self.now)
        return await self.mark_proven(factor.id)

    async def mark_proven(self, factor_id: UUID | None) -> Proven:
        await queries.save_proof(
            self.tx.conn, session_id=self.session_id, factor_id=factor_id, proven_at=self.now
        )
        return Proven(proven_until=self.now + rules.PROOF_LIFETIME, factor_id=factor_id)


@asynccontextmanager
async def locked_login(db: Database, session: Session) -> AsyncIterator[Login]:
    async with db.transaction(user_key(session.discord_user_id)) as tx:
        found, now = await queries.find_proof(tx.conn, id=session.id), db.clock()
        if found is None:
            raise Unauthorized("This login has ended.", code="login_required")
        factors = await queries.list_factors(tx.conn, user_id=session.user_id)
        proof = rules.fresh_proof(found.proven_at, found.factor_id, now)
        yield Login(tx, session.user_id, session.discord_user_id, factors, now, session.id, proof)


@asynccontextmanager
async def locked_account(db: Database, discord_user_id: str) -> AsyncIterator[Account | None]:
    async with db.transaction(user_key(discord_user_id)) as tx:
        yield await account_in(tx, discord_user_id, db.clock())


async def account_in(tx: Transaction, discord_user_id: str, now: datetime) -> Account | None:
    """The transaction holds the user's lock."""
    if user_id := await queries.find_user(tx.conn, discord_user_id=discord_user_id):
        factors = await queries.list_factors(tx.conn, user_id=user_id)
        return Account(tx, user_id, discord_user_id, factors, now)
    return None
