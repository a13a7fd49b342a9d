"""Tells people of each change to their second factors, and lets them object to a reset."""

from dataclasses import dataclass

from umbra_chassis.api import require_user
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_chassis.telemetry import traceparent
from umbra_contracts.base import Actor, Empty
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.notification import FactorResetOpposed
from umbra_notification.generated import contacts, messages
from umbra_notification.generated.tables import ContactsRow
from umbra_notification.intake import IN_USE
from umbra_notification.policies import NO_GUILD


@dataclass(frozen=True)
class FactorChanges:
    db: Database
    queued: Wakeup

    async def tell(self, tx: Transaction, event: SecondFactorsChanged, envelope: Envelope) -> None:
        """Queues a DM, an inbox entry and a message to each of the user's outside contacts."""
        own = await contacts.list_of_owner(tx.conn, owner_id=event.discord_user_id)
        outside = {each.address.lower(): each for each in own if each.state in IN_USE}
        ways: list[tuple[str, ContactsRow | None]] = [("dm", None), ("dashboard", None)]
        for way, contact in [*ways, *((each.kind, each) for each in outside.values())]:
            await messages.queue(
                tx.conn,
                id=new_id(),
                event_id=envelope.id,
                kind=type(event).__name__,
                event=event,
                guild_id=contact.guild_id if contact else NO_GUILD,
                recipient_type=way,
                user_id=event.discord_user_id,
                urgent=False,
                subject=None,
                incident_id=None,
                contact_id=contact.id if contact else None,
                state="sent" if way == "dashboard" else "pending",
                reason=None,
                traceparent=traceparent(),
                created_at=self.db.clock(),
            )
        tx.after_commit(self.queued.set)

    async def object_to_reset(self, _: Empty, actor: Actor) -> Empty:
        user_id = require_user(actor)
        async with self.db.transaction() as tx:
            await tx.emit(FactorResetOpposed(actor_id=user_id, discord_user_id=user_id))
        return Empty()
