"""Works through the pending messages, urgent ones first, and records what became of each."""

import asyncio
import logging
from collections import Counter
from datetime import timedelta
from uuid import UUID

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.loops import cancel_all, report_failure
from umbra_chassis.telemetry import meter, span
from umbra_contracts.api.notification import State
from umbra_contracts.errors import Unavailable
from umbra_discord.errors import RateLimited
from umbra_notification.contacts.changes import ContactChanges
from umbra_notification.contacts.errors import Refused
from umbra_notification.contacts.sending import ContactSender
from umbra_notification.generated import contacts, messages
from umbra_notification.generated.tables import MessagesRow
from umbra_notification.intake import Intake
from umbra_notification.owner_reachability import note_dm
from umbra_notification.policies import policy_of
from umbra_notification.preferences import preferences_of
from umbra_notification.sending import Sender, Undeliverable, Withheld
from umbra_notification.wording.writer import event_of

log = logging.getLogger(__name__)

# Ordinary messages fill only some of the slots, so an alert never waits behind stalled calls.
_ORDINARY_SLOTS = 4
_SLOTS = 12
# Each kind of outside contact has its own, so a stalled mail server holds up nothing else.
_OUTSIDE_SLOTS = 4
_HELD_FOR = timedelta(seconds=15)
_LONGEST_PAUSE_S = 60
_GIVE_UP_AFTER = timedelta(days=1)
_FEWEST_ATTEMPTS = 5
_POLL_INTERVAL_S = 1
_BETWEEN_EDITS = timedelta(seconds=1)
_BETWEEN_MAILS = timedelta(minutes=10)

_finished = meter.create_counter("umbra.notifications", description="Messages, by their outcome")


class Delivery:
    def __init__(
        self, db: Database, sender: Sender, outside: ContactSender, intake: Intake
    ) -> None:
        self._outside = outside
        self._db = db
        self._sender = sender
        self._intake = intake

    async def run(self) -> None:
        under_way: dict[UUID, asyncio.Task[None]] = {}
        try:
            while True:
                under_way = {key: task for key, task in under_way.items() if not task.done()}
                busy = Counter(task.get_name() for task in under_way.values())
                if row := await self._claim(busy):
                    if row.id not in under_way:
                        task = under_way[row.id] = asyncio.create_task(
                            self._attempt(row), name=row.recipient_type
                        )
                        task.add_done_callback(lambda _: self._intake.queued.set())
                else:
                    await self._intake.queued.wait(_POLL_INTERVAL_S)
        finally:
            await cancel_all(list(under_way.values()))

    async def _claim(self, busy: Counter[str]) -> MessagesRow | None:
        """If this process dies, the message is due again when its hold ends."""
        by_bot = busy["dm"] + busy["channel"]
        full_types = [each for each in ("webhook", "email") if busy[each] >= _OUTSIDE_SLOTS]
        full_types += ["dm", "channel"] if by_bot >= _SLOTS else []
        now = self._db.clock()
        async with self._db.connection() as conn:
            return await messages.claim(
                conn,
                now=now,
                held_until=now + _HELD_FOR,
                urgent_only=by_bot >= _ORDINARY_SLOTS,
                full_types=full_types,
            )

    async def _attempt(self, row: MessagesRow) -> None:
        try:
            with span(f"send {row.kind}", row.traceparent, recipient=row.recipient_type):
                await self._deliver(row)
        except Exception as error:
            report_failure(f"Message {row.id}", error)

    async def _deliver(self, row: MessagesRow) -> None:
        if await self._is_muted(row):
            await self._finish(row, "suppressed", "The reader has muted this category.")
            return
        try:
            message_id = await (self._outside if row.contact_id else self._sender).send(row)
        except Refused as refusal:
            await self._finish(row, "failed", str(refusal), is_gone=refusal.state == "gone")
        except Withheld as error:
            await self._finish(row, "suppressed", str(error))
        except Undeliverable as error:
            await self._finish(row, "failed", str(error), is_refused=True)
        except Unavailable as error:
            wait_s = error.retry_after_s if isinstance(error, RateLimited) else 0
            await self._postpone(row, error.detail, wait_s)
        except Exception as error:
            log.exception("Message %s could not be sent", row.id)
            await self._postpone(row, f"Umbra failed with {type(error).__name__}.")
        else:
            await self._finish(row, "sent", None, message_id)

    async def _is_muted(self, row: MessagesRow) -> bool:
        """The post of a notice follows the owner's choice. What has been sent is kept true."""
        if row.urgent or row.discord_message_id:
            return False
        policy, user_id = policy_of(row.kind), row.user_id
        async with self._db.connection() as conn:
            if user_id is None and policy.channel == "first":
                user_id = (await get_guild(conn, row.guild_id)).owner_id
            return bool(user_id and policy.category in (await preferences_of(conn, user_id)).muted)

    async def _postpone(self, row: MessagesRow, reason: str, at_least_s: float = 0) -> None:
        now = self._db.clock()
        if row.attempts >= _FEWEST_ATTEMPTS and now - row.created_at > _GIVE_UP_AFTER:
            await self._finish(row, "failed", reason, row.discord_message_id)
            return
        pause_s = max(at_least_s, min(2 ** (row.attempts - 1), _LONGEST_PAUSE_S))
        async with self._db.connection() as conn:
            await messages.postpone(
                conn, id=row.id, due_at=now + timedelta(seconds=pause_s), reason=reason
            )

    async def _finish(
        self,
        row: MessagesRow,
        state: State,
        reason: str | None,
        message_id: str | None = None,
        *,
        is_refused: bool = False,
        is_gone: bool = False,
    ) -> None:
        pause = _BETWEEN_MAILS if row.recipient_type == "email" else _BETWEEN_EDITS
        async with self._db.transaction(row.guild_id) as tx:
            if not await messages.finish(
                tx.conn,
                id=row.id,
                state=state,
                reason=reason,
                discord_message_id=message_id,
                revision=row.revision,
                next_edit_at=self._db.clock() + pause,
            ):
                return
            # An edit proves nothing: Discord allows it in DMs that have been closed since.
            is_posted = state == "sent" and message_id != row.discord_message_id
            if row.recipient_type == "dm" and row.user_id and (is_posted or is_refused):
                await note_dm(tx, row.guild_id, row.user_id, went_through=is_posted)
            if row.contact_id and (is_posted or state == "failed"):
                if contact := await contacts.get_contact(tx.conn, id=row.contact_id):
                    await ContactChanges(self._intake).note_outcome(
                        tx, contact, "working" if is_posted else "gone" if is_gone else "failing"
                    )
            elif state == "failed":
                await self._fall_back(tx, row)
        if state == "failed":
            log.warning("Message %s (%s) failed: %s", row.id, row.kind, reason)
        _finished.add(1, {"state": state, "recipient": row.recipient_type})

    async def _fall_back(self, tx: Transaction, row: MessagesRow) -> None:
        channel = policy_of(row.kind).channel
        if channel in ("discreet", "fallback") and (event := event_of(row)):
            await self._intake.queue(tx, row.event_id, event, "channel")
        elif channel == "first" and row.recipient_type == "channel" and (event := event_of(row)):
            owner_id = (await get_guild(tx.conn, row.guild_id)).owner_id
            await self._intake.queue(tx, row.event_id, event, "dm", owner_id)
