"""Queues an event's messages, one row for each recipient, in the event's own transaction."""

from dataclasses import dataclass
from datetime import timedelta
from typing import cast
from uuid import UUID

from umbra_chassis.clock import Clock
from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.loops import Wakeup
from umbra_chassis.telemetry import traceparent
from umbra_contracts.api.notification import RecipientType, State
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.events.guild import (
    BotInstalled,
    GuildDataErased,
    GuildOwnerChanged,
    GuildProfileEvent,
)
from umbra_contracts.events.notification import ContactEvent
from umbra_contracts.events.recovery import AntiNukeNoticed, AntiNukeTriggered, RestoreEvent
from umbra_contracts.events.rescue import RescueKeyEvent
from umbra_contracts.events.shield import ElevationStarted
from umbra_notification.generated import alerts, contacts, guilds, messages
from umbra_notification.generated.tables import ContactsRow
from umbra_notification.policies import (
    POLICIES,
    flood_of,
    is_news,
    policy_of,
    subject_of,
    undone_incident,
)
from umbra_notification.settings import NotificationSettings

IN_USE = ("working", "failing")
"""The states in which a contact is written to."""
_REPEAT_AFTER = timedelta(hours=1)
_GATHERED_FOR = timedelta(minutes=10)


@dataclass(frozen=True)
class Intake:
    settings: NotificationSettings
    clock: Clock
    queued: Wakeup

    async def take(self, tx: Transaction, event: GuildEvent, envelope: Envelope) -> None:
        owner_id = (await get_guild(tx.conn, event.guild_id)).owner_id
        told = await self._told_of_restore(tx, event)
        if not is_news(event, owner_id, end_is_awaited=bool(told)):
            return
        # Its button must revoke the elevation that is running.
        latest = event if isinstance(event, ElevationStarted) else None
        if (flood := flood_of(event)) and await messages.gather(
            tx.conn, subject=flood, latest=latest, since=self.clock() - _GATHERED_FOR
        ):
            tx.after_commit(self.queued.set)
            return
        recipients = self._recipients(event, self._users(event, owner_id, told))
        subject, since = subject_of(event), self.clock() - _REPEAT_AFTER
        is_repeat = bool(subject and await messages.was_told(tx.conn, subject=subject, since=since))
        for recipient_type, user_id in recipients[:1] if is_repeat else recipients:
            await self.queue(tx, envelope.id, event, recipient_type, user_id, is_repeat=is_repeat)

    async def queue_alert(
        self, tx: Transaction, event_id: UUID, event: AntiNukeTriggered, readers: list[str | None]
    ) -> None:
        """Whoever has a copy of this incident's alert gets no second one."""
        for recipient_type, user_id in self._recipients(event, readers):
            await self.queue(tx, event_id, event, recipient_type, user_id)

    async def queue_notice(
        self, tx: Transaction, event_id: UUID, event: AntiNukeNoticed, guild: KnownGuild
    ) -> None:
        has_channel = guild.config.notification_channel_id is not None
        if has_channel:
            await self.queue(tx, event_id, event, "channel")
        if event.is_urgent or not has_channel:
            await self.queue(tx, event_id, event, "dm", guild.owner_id)
        await self.queue(tx, event_id, event, "dashboard", guild.owner_id)

    async def queue(
        self,
        tx: Transaction,
        event_id: UUID,
        event: GuildEvent,
        recipient_type: RecipientType,
        user_id: str | None = None,
        *,
        is_repeat: bool = False,
        contact_id: UUID | None = None,
    ) -> None:
        """An event is posted in a channel once, however often that is asked for.

        A DM that cannot be muted also goes to its reader's outside contacts.
        """
        state: State = "sent" if recipient_type == "dashboard" else "pending"
        policy = policy_of(type(event).__name__)
        is_urgent = policy.urgent or bool(undone_incident(event))
        if isinstance(event, AntiNukeNoticed):
            is_urgent = event.is_urgent and (recipient_type == "dm" or bool(contact_id))
        alert = event if isinstance(event, AntiNukeTriggered | AntiNukeNoticed) else None
        await messages.queue(
            tx.conn,
            id=new_id(),
            event_id=event_id,
            kind=type(event).__name__,
            event=event,
            guild_id=event.guild_id,
            recipient_type=recipient_type,
            user_id=user_id,
            urgent=is_urgent,
            subject=subject_of(event) or flood_of(event),
            incident_id=alert.incident_id if alert else None,
            contact_id=contact_id,
            state="suppressed" if is_repeat else state,
            reason="The same was told within the hour." if is_repeat else None,
            traceparent=traceparent(),
            created_at=self.clock(),
        )
        tx.after_commit(self.queued.set)
        goes_outside = (is_urgent or policy.category is None) and policy.audience != "operator"
        if goes_outside and recipient_type == "dm" and user_id and not is_repeat:
            await self.queue_outside(tx, event_id, event, user_id)

    async def queue_outside(
        self, tx: Transaction, event_id: UUID, event: GuildEvent, owner_id: str
    ) -> None:
        about_id = event.contact_id if isinstance(event, ContactEvent) else None
        for contact in await contacts.list_own(
            tx.conn, guild_id=event.guild_id, owner_id=owner_id, now=self.clock()
        ):
            if contact.state in IN_USE and contact.id != about_id:
                await self.queue_for(tx, event_id, event, contact)

    async def queue_for(
        self, tx: Transaction, event_id: UUID, event: GuildEvent, contact: ContactsRow
    ) -> None:
        kind = cast(RecipientType, contact.kind)
        await self.queue(tx, event_id, event, kind, contact.owner_id, contact_id=contact.id)

    async def address_owner(self, tx: Transaction, event: GuildProfileEvent, _: Envelope) -> None:
        """Another producer's event may come before the profile that names the owner."""
        guild_id, owner_id = event.guild_id, event.profile.owner_discord_id
        await messages.drop_owners_second_copies(tx.conn, guild_id=guild_id, owner_id=owner_id)
        await messages.address_to_owner(tx.conn, guild_id=guild_id, owner_id=owner_id)
        tx.after_commit(self.queued.set)

    async def erase(self, tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
        await messages.erase_guild(tx.conn, guild_id=event.guild_id)
        await alerts.erase_alerts(tx.conn, guild_id=event.guild_id)
        await guilds.erase_binned(tx.conn, guild_id=event.guild_id)
        await guilds.erase_join_link_use(tx.conn, guild_id=event.guild_id)

    async def _told_of_restore(self, tx: Transaction, event: GuildEvent) -> list[str]:
        if not isinstance(event, RestoreEvent):
            return []
        return await messages.list_restore_readers(
            tx.conn, guild_id=event.guild_id, restore_job_id=str(event.restore_job_id)
        )

    def _recipients(
        self, event: GuildEvent, users: list[str | None]
    ) -> list[tuple[RecipientType, str | None]]:
        policy = policy_of(type(event).__name__)
        is_posted = policy.channel == "always"
        if policy.audience == "operator":
            # With nobody to tell, the post fails and stays listed for the operator to retry.
            is_posted = bool(self.settings.operator_channel_id) or not users
        recipients: list[tuple[RecipientType, str | None]] = [("dm", user) for user in users]
        recipients += [("channel", None)] if is_posted else []
        recipients += [("dashboard", user) for user in users]
        return recipients

    def _users(self, event: GuildEvent, owner: str | None, told: list[str]) -> list[str | None]:
        """None stands for an owner who is not known yet."""
        match POLICIES[type(event)].audience, event:
            case "operator", _:
                return [user] if (user := self.settings.operator_user_id) else []
            case "installer", BotInstalled(installer_user_id=installer):
                return [installer]
            case "payer", SubscriptionEvent(subscription=subscription):
                return [subscription.payer_id]
            case "former_owner", GuildOwnerChanged(old_discord_id=former):
                return [former]
            case "key_owner", RescueKeyEvent(owner_id=maker):
                return [maker]
            case "owner", RestoreEvent():
                return list(dict.fromkeys([owner, *filter(None, [event.actor_id, *told])]))
        return [owner]
