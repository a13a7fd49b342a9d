"""Customers and their cards. A billing key is in the clear only on its way to Toss."""

import hashlib
import logging
from dataclasses import dataclass
from uuid import UUID, uuid4

from umbra_billing import ledger
from umbra_billing.generated import cards as queries
from umbra_billing.generated import subscriptions
from umbra_billing.generated.tables import CardsRow
from umbra_billing.rules import lifecycle
from umbra_billing.rules.outcomes import DECLINES, OUR_FAULTS, Refused
from umbra_billing.toss import IssuedKey, Toss
from umbra_chassis.api import require_user
from umbra_chassis.crypto import CannotDecrypt, Keyring
from umbra_chassis.database import Database
from umbra_chassis.ids import new_id
from umbra_chassis.sql import Connection
from umbra_contracts.api.billing import Card, CardRef, CardRegistration, Customer, KeyRotation
from umbra_contracts.base import Actor, Empty, Page
from umbra_contracts.errors import Invalid, NotFound, Unavailable
from umbra_contracts.events.base import user_key
from umbra_contracts.events.billing import BillingKeyDeleted, BillingKeyIssued

log = logging.getLogger(__name__)

_GONE_AT_TOSS = ("ALREADY_REMOVED_BILLING_KEY", "NOT_FOUND_BILLING")
# The auth key was used, made up, or given to another customer.
_BAD_AUTH_KEY = DECLINES | {"NOT_MATCHES_CUSTOMER_KEY"}


def payment_unavailable(code: str | None) -> Unavailable:
    return Unavailable(
        f"Payments are not working just now ({code}). You were not charged; try again later.",
        code="payment_unavailable",
    )


async def own_card(conn: Connection, card_id: UUID, user_id: str) -> CardsRow:
    card = await queries.get_card(conn, id=card_id)
    if card is None or card.user_id != user_id or card.deleted_at:
        raise NotFound("You have no such card.", code="card_not_found")
    return card


def _view(row: CardsRow) -> Card:
    return Card(
        id=row.id, company=row.company, masked_number=row.masked_number, created_at=row.created_at
    )


def _context(card_id: UUID) -> str:
    return f"card {card_id}"


@dataclass(frozen=True)
class Cards:
    db: Database
    toss: Toss
    keyring: Keyring
    client_key: str | None
    """None while billing is off."""

    async def customer(self, _: Empty, actor: Actor) -> Customer:
        return Customer(
            billing_enabled=self.client_key is not None,
            customer_key=await self._customer_key(require_user(actor)),
            client_key=self.client_key,
        )

    async def register(self, request: CardRegistration, actor: Actor) -> Card:
        """Registering an auth key again, as a reloaded page does, gives the same card."""
        user_id = require_user(actor)
        if request.customer_key != await self._customer_key(user_id):
            raise Invalid("That customer key is not yours.", code="customer_key_mismatch")
        digest = hashlib.sha256(f"{request.customer_key} {request.auth_key}".encode()).hexdigest()
        async with self.db.connection() as conn:
            if card := await queries.get_by_auth(conn, auth_digest=digest):
                return _view(card)
        issued, card_id = await self._issue(request, digest), new_id()
        async with self.db.transaction(user_key(user_id)) as tx:
            if await queries.add_card(
                tx.conn,
                id=card_id,
                user_id=user_id,
                auth_digest=digest,
                sealed_key=self.keyring.seal(issued.billing_key, _context(card_id)),
                company=issued.card_company or issued.card.issuer_code,
                masked_number=issued.card.number,
                created_at=self.db.clock(),
            ):
                await tx.emit(
                    BillingKeyIssued(
                        discord_user_id=user_id, billing_key_id=card_id, actor_id=user_id
                    )
                )
            if card := await queries.get_by_auth(tx.conn, auth_digest=digest):
                return _view(card)
        raise Invalid("That card was removed. Register it again.", code="card_rejected")

    async def list(self, _: Empty, actor: Actor) -> Page[Card]:
        async with self.db.connection() as conn:
            rows = await queries.list_of_user(conn, user_id=require_user(actor))
        return Page(items=[_view(row) for row in rows])

    async def delete(self, ref: CardRef, actor: Actor) -> Empty:
        """The card stops paying at once. If Toss cannot be told now, it is told later."""
        user_id = require_user(actor)
        async with self.db.transaction(user_key(user_id)) as tx:
            card = await own_card(tx.conn, ref.billing_key_id, user_id)
            await queries.mark_deleted(tx.conn, id=card.id, deleted_at=self.db.clock())
            await tx.emit(
                BillingKeyDeleted(discord_user_id=user_id, billing_key_id=card.id, actor_id=user_id)
            )
            paid_for = await subscriptions.list_of_payer(tx.conn, payer_id=user_id)
            guild_ids = {ledger.decode(stored).guild_id for stored in paid_for}
            await tx.lock(guild_ids)
            for guild_id in guild_ids:
                for live in await ledger.live_agreements(tx.conn, guild_id):
                    if live.card_id == card.id:
                        await ledger.save(tx, lifecycle.lose_card(live), user_id)
        await self._delete_at_toss(card)
        return Empty()

    async def finish_deletions(self) -> None:
        async with self.db.connection() as conn:
            deleted = await queries.list_still_at_toss(conn)
        for card in deleted:
            await self._delete_at_toss(card)

    async def credentials(self, card_id: UUID) -> tuple[str, str]:
        """The billing key and its customer key."""
        async with self.db.connection() as conn:
            card = await queries.get_card(conn, id=card_id)
        assert card is not None
        return self._open(card), await self._customer_key(card.user_id)

    async def rotate_keys(self, _: Empty, __: Actor) -> KeyRotation:
        resealed, unreadable = 0, []
        async with self.db.connection() as conn:
            for card in await queries.list_sealed(conn):
                if self.keyring.is_current(card.sealed_key):
                    continue
                try:
                    sealed = self.keyring.reseal(card.sealed_key, _context(card.id))
                except CannotDecrypt:
                    unreadable.append(card.id)
                    continue
                resealed += await queries.reseal(conn, id=card.id, sealed_key=sealed)
        return KeyRotation(resealed=resealed, unreadable=unreadable)

    def _open(self, card: CardsRow) -> str:
        return self.keyring.open(card.sealed_key or b"", _context(card.id))

    async def _customer_key(self, user_id: str) -> str:
        async with self.db.connection() as conn:
            while (key := await queries.get_customer_key(conn, user_id=user_id)) is None:
                await queries.add_customer(conn, user_id=user_id, customer_key=str(uuid4()))
        return key

    async def _issue(self, request: CardRegistration, idempotency_key: str) -> IssuedKey:
        # A key can never be looked up, so only a replay of this call recovers a lost reply.
        for _ in range(2):
            reply = await self.toss.issue(request.auth_key, request.customer_key, idempotency_key)
            if not isinstance(reply, Refused):
                return reply
            if reply.code in _BAD_AUTH_KEY:
                raise Invalid(
                    f"Toss did not accept the card ({reply.code}). Register it again.",
                    code="card_rejected",
                    failure_code=reply.code,
                )
            if reply.code in OUR_FAULTS:
                log.error("Toss refuses to register cards: %s", reply.code)
                break
        assert isinstance(reply, Refused)
        raise payment_unavailable(reply.code)

    async def _delete_at_toss(self, card: CardsRow) -> None:
        try:
            refused = await self.toss.delete(self._open(card))
        except CannotDecrypt as error:
            log.error("%s", error)
            return
        if refused and refused.code not in _GONE_AT_TOSS:
            log.warning("Toss has not yet deleted card %s: %s", card.id, refused.code)
            return
        async with self.db.connection() as conn:
            await queries.forget_key(conn, id=card.id)
