"""Turns an event into one row for each recipient, in the event's own transaction."""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from umbra_chassis.clock import Clock
from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.loops import Wakeup
from umbra_chassis.telemetry import traceparent
from umbra_contracts.api.notification import RecipientType, State
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.events.guild import BotInstalled, GuildDataErased, GuildProfileEvent
from umbra_contracts.events.recovery import RestoreEvent
from umbra_notification.generated import messages
from umbra_notification.policies import POLICIES, is_news, subject_of
from umbra_notification.settings import NotificationSettings

_REPEAT_AFTER = timedelta(hours=1)


@dataclass(frozen=True)
class Intake:
    settings: NotificationSettings
    clock: Clock
    queued: Wakeup

    async def take(self, tx: Transaction, event: GuildEvent, envelope: Envelope) -> None:
        if not is_news(event):
            return
        recipients = await self._recipients(tx, event)
        subject, since = subject_of(event), self.clock() - _REPEAT_AFTER
        is_repeat = bool(subject and await messages.was_told(tx.conn, subject=subject, since=since))
        for recipient_type, user_id in recipients[:1] if is_repeat else recipients:
            await self.queue(tx, envelope.id, event, recipient_type, user_id, is_repeat=is_repeat)

    async def queue(
        self,
        tx: Transaction,
        event_id: UUID,
        event: GuildEvent,
        recipient_type: RecipientType,
        user_id: str | None = None,
        *,
        is_repeat: bool = False,
    ) -> None:
        """An event is posted in a channel once, however often that is asked for."""
        state: State = "sent" if recipient_type == "dashboard" else "pending"
        await messages.queue(
            tx.conn,
            id=new_id(),
            event_id=event_id,
            kind=type(event).__name__,
            event=event,
            guild_id=event.guild_id,
            recipient_type=recipient_type,
            user_id=user_id,
            urgent=POLICIES[type(event)].urgent,
            subject=subject_of(event),
            state="suppressed" if is_repeat else state,
            reason="The same was told within the hour." if is_repeat else None,
            traceparent=traceparent(),
            created_at=self.clock(),
        )
        tx.after_commit(self.queued.set)

    async def address_owner(self, tx: Transaction, event: GuildProfileEvent, _: Envelope) -> None:
        """Another producer's event may come before the profile that names the owner."""
        guild_id, owner_id = event.guild_id, event.profile.owner_discord_id
        await messages.drop_owners_second_copies(tx.conn, guild_id=guild_id, owner_id=owner_id)
        await messages.address_to_owner(tx.conn, guild_id=guild_id, owner_id=owner_id)
        tx.after_commit(self.queued.set)

    async def erase(self, tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
        await messages.erase_guild(tx.conn, guild_id=event.guild_id)

    async def _recipients(
        self, tx: Transaction, event: GuildEvent
    ) -> list[tuple[RecipientType, str | None]]:
        policy = POLICIES[type(event)]
        users, is_posted = await self._users(tx, event), policy.channel == "always"
        if policy.audience == "operator":
            # With nobody to tell, the post fails and stays listed for the operator to retry.
            is_posted = bool(self.settings.operator_channel_id) or not users
        recipients: list[tuple[RecipientType, str | None]] = [("dm", user) for user in users]
        recipients += [("channel", None)] if is_posted else []
        recipients += [("dashboard", user) for user in users]
        return recipients

    async def _users(self, tx: Transaction, event: GuildEvent) -> list[str | None]:
        """None stands for an owner who is not known yet."""
        owner = (await get_guild(tx.conn, event.guild_id)).owner_id
        match POLICIES[type(event)].audience, event:
            case "operator", _:
                return [user] if (user := self.settings.operator_user_id) else []
            case "installer", BotInstalled(installer_user_id=installer):
                return [installer]
            case "payer", SubscriptionEvent(subscription=subscription):
                return [subscription.payer_id]
            case "owner", RestoreEvent(restore_job_id=job_id):
                told = await messages.list_restore_readers(
                    tx.conn, guild_id=event.guild_id, restore_job_id=str(job_id)
                )
                return list(dict.fromkeys([owner, *filter(None, [event.actor_id, *told])]))
        return [owner]
