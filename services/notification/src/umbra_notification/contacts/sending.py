"""Sends one message to a contact. A crash may send a second copy, since there is no nonce."""

from dataclasses import dataclass
from datetime import timedelta

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import get_guild
from umbra_discord.messages import Attachment, Message
from umbra_discord.words import Words
from umbra_notification.alerts import get_alert, readers_of
from umbra_notification.contacts.mail import LONGEST_SEND_S, Mailer
from umbra_notification.contacts.webhooks import Webhooks
from umbra_notification.generated import contacts, messages
from umbra_notification.generated.tables import ContactsRow, MessagesRow
from umbra_notification.preferences import locale_for
from umbra_notification.sending import Withheld
from umbra_notification.settings import NotificationSettings
from umbra_notification.wording.phrases import WORDS
from umbra_notification.wording.writer import Writer

_HELD_FOR = timedelta(seconds=2 * LONGEST_SEND_S)


@dataclass(frozen=True)
class ContactSender:
    db: Database
    settings: NotificationSettings
    webhooks: Webhooks
    mailer: Mailer

    async def send(self, row: MessagesRow) -> str:
        """Gives the copy's id. Raises `Refused`, `Withheld`, or `Unavailable` to be tried again."""
        async with self.db.connection() as conn:
            # No other replica may take it up while a slow server is answering.
            held_until = self.db.clock() + _HELD_FOR
            await messages.postpone(conn, id=row.id, due_at=held_until, reason=row.reason)
            contact = (
                await contacts.get_contact(conn, id=row.contact_id) if row.contact_id else None
            )
            guild = await get_guild(conn, row.guild_id)
            alert = await get_alert(conn, row.incident_id)
            words = WORDS[await locale_for(conn, row.user_id, guild)]
        was_removed = contact and contact.state == "removed" and row.discord_message_id
        if contact is None or contact.state == "gone" or was_removed:
            raise Withheld("The contact is gone.")
        if alert and row.user_id not in readers_of(alert.incident, guild):
            raise Withheld("The contact's owner no longer owns the server.")
        writer = Writer(words, guild, self.settings)
        message, file = writer.to_send(row, alert)
        lines = list(message.lines)
        if message.buttons:
            lines.append(words("contact.no_buttons", url=writer.page()))
        if contact.kind == "email":
            lines += ["", words("contact.why", url=writer.page("/settings/contacts"))]
            return await self._mail(row, contact, Message(lines).text, file)
        return await self._post(row, contact, words, Message(lines), file)

    async def _post(
        self,
        row: MessagesRow,
        contact: ContactsRow,
        words: Words,
        message: Message,
        file: Attachment | None,
    ) -> str:
        webhook, body = self.webhooks.open(contact), message.body(words)
        if (copy_id := row.discord_message_id) and await self.webhooks.edit(webhook, copy_id, body):
            return copy_id
        return await self.webhooks.post(webhook, body, file)

    async def _mail(
        self, row: MessagesRow, contact: ContactsRow, text: str, file: Attachment | None
    ) -> str:
        """An e-mail cannot be edited, so new words go in a reply to it."""
        if row.discord_message_id and text == row.content:
            return row.discord_message_id
        message_id = await self.mailer.send(contact.address, text, file, row.discord_message_id)
        async with self.db.connection() as conn:
            await messages.note_request(conn, id=row.id, channel_id=None, content=text)
        return message_id
