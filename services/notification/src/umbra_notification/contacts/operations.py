"""The owner's operations on their contacts.

A contact cannot be edited, only added and removed. So a request that waits for the owner's proof
never holds a webhook's token.
"""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import cast

from umbra_chassis.database import Database
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.proofs import Proofs
from umbra_chassis.sql import Connection
from umbra_contracts.api import contacts as api
from umbra_contracts.base import Actor, Empty, GuildRef
from umbra_contracts.contact import ContactKind
from umbra_contracts.errors import Conflict, Invalid, NotFound
from umbra_discord.access import Access, Standing
from umbra_discord.messages import Message
from umbra_discord.words import Words, code
from umbra_notification.contacts import rate_limits
from umbra_notification.contacts.changes import ContactChanges
from umbra_notification.contacts.errors import Refused, error
from umbra_notification.contacts.mail import Mailer, read_address
from umbra_notification.contacts.webhooks import Webhooks, context_of, read_url
from umbra_notification.generated import contacts
from umbra_notification.generated.tables import ContactsRow
from umbra_notification.intake import IN_USE
from umbra_notification.preferences import locale_for
from umbra_notification.settings import NotificationSettings
from umbra_notification.wording.phrases import WORDS
from umbra_notification.wording.writer import Writer

_MOST = 5
_CODE_LIFE = timedelta(days=1)
# Ten of these are too many to guess in a day.
_CODE_LETTERS = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"


@dataclass(frozen=True)
class Contacts:
    db: Database
    settings: NotificationSettings
    access: Access
    proofs: Proofs
    webhooks: Webhooks
    mailer: Mailer
    changes: ContactChanges

    async def get_all(self, request: GuildRef, actor: Actor) -> api.Contacts:
        guild, owner_id = await self._admit(request, actor)
        async with self.db.connection() as conn:
            rows = await self._own(conn, guild, owner_id)
        offered: dict[ContactKind, bool] = {
            "webhook": self.webhooks.is_set_up,
            "email": self.mailer.is_set_up,
        }
        kinds = [kind for kind, is_set_up in offered.items() if is_set_up]
        return api.Contacts(items=[_described(row) for row in rows], kinds=kinds)

    async def add_webhook(self, request: api.NewWebhook, actor: Actor) -> api.Contact:
        guild, owner_id = await self._admit(request, actor)
        if not self.webhooks.is_set_up:
            raise error(Conflict, "webhooks_off")
        webhook = read_url(request.url, self.settings.discord_url)
        async with self.db.connection() as conn:
            await self._check_room(conn, guild, owner_id, webhook.id)
        await rate_limits.count(self.db, {rate_limits.WEBHOOKS_TRIED: owner_id})
        with _as_error():
            found = await self.webhooks.look_up(webhook)
            if found.guild_id in (None, guild.guild_id):
                raise error(Invalid, "webhook_in_same_server")
            words, test = await self._test_message(guild)
            await self.webhooks.post(webhook, test.body(words))
        context = context_of(guild.guild_id, owner_id, webhook.id)
        name = (found.name or webhook.id).replace("\0", "")
        sealed = self.webhooks.keyring.seal(webhook.token, context)
        return await self._save(guild, owner_id, actor, webhook.id, name, sealed_token=sealed)

    async def add_address(self, request: api.NewAddress, actor: Actor) -> api.Contact:
        guild, owner_id = await self._admit(request, actor)
        if not self.mailer.is_set_up:
            raise error(Conflict, "email_off")
        address = read_address(request.address)
        async with self.db.connection() as conn:
            await self._check_room(conn, guild, owner_id, address)
            elsewhere = await contacts.list_of_owner(conn, owner_id=owner_id)
        if any((each.address, each.state) == (address, "working") for each in elsewhere):
            return await self._save(guild, owner_id, actor, address, address)
        mailbox = rate_limits.mailbox_of(address)
        await rate_limits.count(
            self.db,
            {
                rate_limits.CODES_TO_ADDRESS: mailbox,
                rate_limits.DAILY_CODES_TO_ADDRESS: mailbox,
                rate_limits.CODES_FROM_OWNER: owner_id,
            },
        )
        secret = "-".join("".join(secrets.choice(_CODE_LETTERS) for _ in range(5)) for _ in (1, 2))
        writer = await self._writer(guild)
        # It holds no user's text, since its reader has not asked for it.
        text = writer.words(
            "contact.confirm", code=code(secret), url=writer.page("/settings/contacts")
        )
        with _as_error():
            await self.mailer.send(address, text)
        return await self._save(guild, owner_id, actor, address, address, code_hash=_hash(secret))

    async def confirm(self, request: api.Confirmation, actor: Actor) -> api.Contact:
        guild, owner_id = await self._admit(request, actor)
        async with self.db.transaction(guild.guild_id) as tx:
            row = await contacts.confirm(
                tx.conn,
                guild_id=guild.guild_id,
                owner_id=owner_id,
                code_hash=_hash(request.code),
                now=self.db.clock(),
            )
            if row is None:
                raise error(Invalid, "bad_contact_code")
            await self.changes.added(tx, row, actor.user_id)
        return _described(row)

    async def test(self, request: api.ContactRef, actor: Actor) -> api.Contact:
        guild, contact = await self._find(request, actor)
        if contact.state not in IN_USE:
            raise error(Conflict, f"contact_{contact.state}")
        await rate_limits.count(self.db, {rate_limits.TESTS: contact.owner_id})
        await self.send_test(guild, contact)
        return _described(contact, "working")

    async def send_test(self, guild: KnownGuild, contact: ContactsRow) -> None:
        words, test = await self._test_message(guild)
        with _as_error():
            try:
                if contact.kind == "email":
                    await self.mailer.send(contact.address, test.text)
                else:
                    await self.webhooks.post(self.webhooks.open(contact), test.body(words))
            except Refused as refusal:
                async with self.db.transaction(guild.guild_id) as tx:
                    await self.changes.note_outcome(tx, contact, refusal.state)
                raise
        async with self.db.transaction(guild.guild_id) as tx:
            await self.changes.note_outcome(tx, contact, "working")

    async def remove(self, request: api.ContactRef, actor: Actor) -> Empty:
        guild, contact = await self._find(request, actor)
        if contact.state in IN_USE:
            await self.proofs.require(actor, guild, api.REMOVE_CONTACT, request, "change_contacts")
        async with self.db.transaction(guild.guild_id) as tx:
            now = await contacts.get_contact(tx.conn, id=contact.id)
            if now is None or now.state == "removed":
                raise error(NotFound, "contact_not_found")
            if now.state in IN_USE and contact.state not in IN_USE:
                raise error(Conflict, "contact_changed")
            await self.changes.remove(tx, now, actor.user_id)
        return Empty()

    async def _admit(self, request: GuildRef, actor: Actor) -> tuple[KnownGuild, str]:
        """The operator acts on the owner's contacts."""
        guild = await self.access.require(actor, request.guild_id, Standing.OWNER)
        return guild, actor.user_id or str(guild.owner_id)

    async def _own(self, conn: Connection, guild: KnownGuild, owner_id: str) -> list[ContactsRow]:
        return await contacts.list_own(
            conn, guild_id=guild.guild_id, owner_id=owner_id, now=self.db.clock()
        )

    async def _find(self, request: api.ContactRef, actor: Actor) -> tuple[KnownGuild, ContactsRow]:
        guild, owner_id = await self._admit(request, actor)
        async with self.db.connection() as conn:
            for row in await self._own(conn, guild, owner_id):
                if row.id == request.contact_id:
                    return guild, row
        raise error(NotFound, "contact_not_found")

    async def _check_room(
        self, conn: Connection, guild: KnownGuild, owner_id: str, address: str
    ) -> None:
        own = await self._own(conn, guild, owner_id)
        same = [each for each in own if each.address.lower() == address.lower()]
        if any(each.state in IN_USE for each in same):
            raise error(Conflict, "contact_exists")
        if len(own) - len(same) >= _MOST:
            raise error(Conflict, "too_many_contacts", most=_MOST)

    async def _save(
        self,
        guild: KnownGuild,
        owner_id: str,
        actor: Actor,
        address: str,
        name: str,
        *,
        sealed_token: bytes | None = None,
        code_hash: bytes | None = None,
    ) -> api.Contact:
        now = self.db.clock()
        async with self.db.transaction(guild.guild_id) as tx:
            await self._check_room(tx.conn, guild, owner_id, address)
            row = await contacts.save_contact(
                tx.conn,
                id=new_id(),
                guild_id=guild.guild_id,
                owner_id=owner_id,
                kind="webhook" if sealed_token else "email",
                address=address,
                name=name,
                sealed_token=sealed_token,
                code_hash=code_hash,
                state="unconfirmed" if code_hash else "working",
                expires_at=now + _CODE_LIFE if code_hash else None,
                added_at=now,
            )
            assert row is not None
            if not code_hash:
                await self.changes.added(tx, row, actor.user_id)
        return _described(row)

    async def _writer(self, guild: KnownGuild) -> Writer:
        async with self.db.connection() as conn:
            return Writer(
                WORDS[await locale_for(conn, guild.owner_id, guild)], guild, self.settings
            )

    async def _test_message(self, guild: KnownGuild) -> tuple[Words, Message]:
        writer = await self._writer(guild)
        return writer.words, writer.test()


@contextmanager
def _as_error() -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        raise error(Invalid, refusal.code, number=str(refusal.number)) from None


def _hash(typed: str) -> bytes:
    return hashlib.sha256("".join(filter(str.isalnum, typed.upper())).encode()).digest()


def _described(row: ContactsRow, state: str | None = None) -> api.Contact:
    return api.Contact(
        id=row.id,
        kind=cast(ContactKind, row.kind),
        name=row.name,
        state=cast(api.ContactState, state or row.state),
        added_at=row.added_at,
    )
