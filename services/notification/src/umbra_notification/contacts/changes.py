"""Records and announces that a contact was added, failed, recovered or was removed."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, cast

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.contact import ContactKind
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotKicked, GuildDataErased, GuildOwnerChanged
from umbra_contracts.events.identity import UserErased
from umbra_contracts.events.notification import (
    ContactAdded,
    ContactEvent,
    ContactFailed,
    ContactRemoved,
)
from umbra_notification.generated import contacts
from umbra_notification.generated.tables import ContactsRow
from umbra_notification.intake import IN_USE, Intake
from umbra_notification.owner_reachability import note_contacts

_FORMER_OWNERS_KEPT_FOR = timedelta(days=30)


@dataclass(frozen=True)
class ContactChanges:
    intake: Intake

    async def added(self, tx: Transaction, contact: ContactsRow, actor_id: str | None) -> None:
        await self._announce(tx, _event(ContactAdded, contact, actor_id))

    async def remove(self, tx: Transaction, contact: ContactsRow, actor_id: str | None) -> None:
        """The removed contact is told too, since whoever removed it may be a thief."""
        event = _event(ContactRemoved, contact, actor_id)
        await self._retire(tx, contact, event)
        if contact.state in IN_USE:
            await self._announce(tx, event)
        elif contact.state == "gone":
            await tx.emit(event)

    async def note_outcome(
        self, tx: Transaction, contact: ContactsRow, state: Literal["working", "failing", "gone"]
    ) -> None:
        """The transaction holds the guild's lock. A failure is told once, until it recovers."""
        now = await contacts.get_contact(tx.conn, id=contact.id)
        if now is None or now.state not in IN_USE or now.state == state:
            return
        await contacts.set_state(tx.conn, id=contact.id, state=state)
        if state == "working":
            await note_contacts(tx, contact.guild_id)
        else:
            await self._announce(tx, _event(ContactFailed, contact, None, is_gone=state == "gone"))

    async def tell_of_kick(self, tx: Transaction, event: BotKicked, envelope: Envelope) -> None:
        """The only DM about a kick is about the licence. It can be muted, and seldom arrives."""
        await self.intake.queue_outside(tx, envelope.id, event, event.profile.owner_discord_id)

    async def note_transfer(self, tx: Transaction, event: GuildOwnerChanged, _: Envelope) -> None:
        """A thief may give the server back, and its owner then has their contacts again."""
        ends_at = self.intake.clock() + _FORMER_OWNERS_KEPT_FOR
        await contacts.sweep(tx.conn, now=self.intake.clock())
        for owner_id, expiry in ((event.old_discord_id, ends_at), (event.new_discord_id, None)):
            await contacts.set_expiry(
                tx.conn, guild_id=event.guild_id, owner_id=owner_id, expires_at=expiry
            )

    async def erase_guild(self, tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
        """The contacts stay while Umbra is in the guild, as its settings do."""
        if (await get_guild(tx.conn, event.guild_id)).status != "active":
            await contacts.remove_of_guild(tx.conn, guild_id=event.guild_id)
            await contacts.sweep(tx.conn, now=self.intake.clock())

    async def erase_owner(self, tx: Transaction, event: UserErased, _: Envelope) -> None:
        for contact in await contacts.list_of_owner(tx.conn, owner_id=event.discord_user_id):
            await self._retire(tx, contact, _event(ContactRemoved, contact, contact.owner_id))
            await note_contacts(tx, contact.guild_id)

    async def _retire(self, tx: Transaction, contact: ContactsRow, event: ContactEvent) -> None:
        if contact.state in IN_USE:
            await self.intake.queue_for(tx, new_id(), event, contact)
        await contacts.set_state(tx.conn, id=contact.id, state="removed")
        await contacts.sweep(tx.conn, now=self.intake.clock())

    async def _announce(self, tx: Transaction, event: ContactEvent) -> None:
        await tx.emit(event)
        await note_contacts(tx, event.guild_id)
        event_id = new_id()
        await self.intake.queue(tx, event_id, event, "dm", event.owner_id)
        await self.intake.queue(tx, event_id, event, "dashboard", event.owner_id)


def _event(
    kind: type[ContactEvent], contact: ContactsRow, actor_id: str | None, **more: bool
) -> ContactEvent:
    return kind(
        guild_id=contact.guild_id,
        actor_id=actor_id,
        contact_id=contact.id,
        owner_id=contact.owner_id,
        contact_kind=cast(ContactKind, contact.kind),
        **more,
    )
