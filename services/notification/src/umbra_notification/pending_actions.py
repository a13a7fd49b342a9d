"""Announces what waits for the owner's proof, and how it ended.

The owner hears at once. So may a thief who has their login, which is why the delegates hear too,
unless the owner confirms it within minutes.
"""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.pending import PendingActionAsked, PendingActionEnded
from umbra_notification.generated import pending as queries
from umbra_notification.intake import Intake

_DELEGATES_HEAR_AFTER = timedelta(minutes=5)


@dataclass(frozen=True)
class Announcements:
    db: Database
    intake: Intake

    async def open(self, tx: Transaction, event: PendingActionAsked, envelope: Envelope) -> None:
        await self._tell(
            tx, envelope.id, event, (await get_guild(tx.conn, event.guild_id)).owner_id
        )
        await queries.add_untold(
            tx.conn,
            pending_id=event.pending_id,
            event_id=envelope.id,
            event=event,
            due_at=self.db.clock() + _DELEGATES_HEAR_AFTER,
        )

    async def tell_delegates(self) -> None:
        async with self.db.connection() as conn:
            due = await queries.list_untold(conn, due_at=self.db.clock())
        for row in due:
            event = msgspec.json.decode(row.event, type=PendingActionAsked)
            async with self.db.transaction(event.guild_id) as tx:
                if await queries.drop_untold(tx.conn, pending_id=row.pending_id):
                    guild = await get_guild(tx.conn, event.guild_id)
                    others = set(guild.config.delegate_user_ids) - guild.suspect_ids
                    for user_id in sorted(others - {guild.owner_id or ""}):
                        await self._tell(tx, row.event_id, event, user_id)

    async def close(self, tx: Transaction, event: PendingActionEnded, envelope: Envelope) -> None:
        """An edit notifies nobody, so the owner and the asker get a DM unless they decided it."""
        await queries.drop_untold(tx.conn, pending_id=event.pending_id)
        told = await queries.rewrite_announcements(
            tx.conn, ended=event, guild_id=event.guild_id, pending_id=str(event.pending_id)
        )
        tx.after_commit(self.intake.queued.set)
        owner_id = (await get_guild(tx.conn, event.guild_id)).owner_id
        for user_id in dict.fromkeys([owner_id, event.asked_by]):
            if user_id != event.actor_id:
                await self.intake.queue(tx, envelope.id, event, "dm", user_id)
                if user_id not in told:
                    await self.intake.queue(tx, envelope.id, event, "dashboard", user_id)

    async def _tell(
        self, tx: Transaction, event_id: UUID, event: GuildEvent, user_id: str | None
    ) -> None:
        await self.intake.queue(tx, event_id, event, "dm", user_id)
        await self.intake.queue(tx, event_id, event, "dashboard", user_id)
