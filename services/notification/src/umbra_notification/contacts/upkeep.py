"""Finds a deleted webhook before it is needed, drops what has expired, and rotates keys."""

from dataclasses import dataclass
from datetime import timedelta

from umbra_chassis.crypto import CannotDecrypt
from umbra_chassis.database import Database
from umbra_contracts.api.contacts import ContactRotation
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Unavailable
from umbra_notification.contacts.changes import ContactChanges
from umbra_notification.contacts.errors import Refused
from umbra_notification.contacts.webhooks import Webhooks, context_of
from umbra_notification.generated import contacts
from umbra_notification.generated.tables import ContactsRow

_CHECKED_EVERY = timedelta(days=1)
_CHECKS_IN_A_RUN = 200


@dataclass(frozen=True)
class Upkeep:
    db: Database
    webhooks: Webhooks
    changes: ContactChanges

    async def run(self) -> None:
        now = self.db.clock()
        async with self.db.connection() as conn:
            await contacts.sweep(conn, now=now)
            await contacts.prune_attempts(conn, now=now)
        for _ in range(_CHECKS_IN_A_RUN):
            async with self.db.connection() as conn:
                contact = await contacts.claim_webhook_to_check(
                    conn, now=now, before=now - _CHECKED_EVERY
                )
            if contact is None:
                return
            await self._check(contact)

    async def _check(self, contact: ContactsRow) -> None:
        try:
            await self.webhooks.look_up(self.webhooks.open(contact))
        except Refused as refusal:
            async with self.db.transaction(contact.guild_id) as tx:
                await self.changes.note_outcome(tx, contact, refusal.state)
        except Unavailable:
            # An outage says nothing of the webhook, which is checked again tomorrow.
            return

    async def rotate_keys(self, _: Empty, __: Actor) -> ContactRotation:
        resealed, unreadable = 0, []
        async with self.db.connection() as conn:
            for row in await contacts.list_webhooks(conn):
                keyring, sealed = self.webhooks.keyring, row.sealed_token
                if sealed is None or keyring.is_current(sealed):
                    continue
                try:
                    anew = keyring.reseal(
                        sealed, context_of(row.guild_id, row.owner_id, row.address)
                    )
                except CannotDecrypt:
                    unreadable.append(row.id)
                else:
                    await contacts.reseal(conn, id=row.id, sealed=sealed, resealed=anew)
                    resealed += 1
        return ContactRotation(resealed=resealed, unreadable=unreadable)
