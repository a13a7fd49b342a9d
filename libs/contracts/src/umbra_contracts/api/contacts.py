"""The notification service: where an owner is told once Umbra can no longer DM them."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildRef, Model, Page
from umbra_contracts.contact import ContactKind

ContactState = Literal["unconfirmed", "working", "failing", "gone"]
"""`failing`: the last message did not get through, and the next is still tried. `gone`: Discord no
longer has the webhook."""


class Contact(Model):
    id: UUID
    kind: ContactKind
    name: str
    """The e-mail address, or the webhook's name. Never its URL."""
    state: ContactState
    added_at: datetime


class Contacts(Page[Contact]):
    kinds: list[ContactKind] = []
    """Those that the operator has set up."""


class NewWebhook(GuildRef):
    url: Annotated[str, msgspec.Meta(min_length=1, max_length=400)]


class NewAddress(GuildRef):
    address: Annotated[str, msgspec.Meta(min_length=1, max_length=254)]


class Confirmation(GuildRef):
    code: Annotated[str, msgspec.Meta(min_length=1, max_length=40)]


class ContactRef(GuildRef):
    contact_id: UUID


class ContactRotation(Model):
    resealed: int
    unreadable: list[UUID]
    """Webhooks that no key in `UMBRA_ENCRYPTION_KEYS` opens."""


_SENDS_S = 60

LIST_CONTACTS = Operation(
    "notification", "contacts.list", GuildRef, Contacts, "The owner's outside contacts"
)
ADD_WEBHOOK = Operation(
    "notification",
    "contacts.add-webhook",
    NewWebhook,
    Contact,
    "Add a Discord webhook of another server, and post a test message there",
    _SENDS_S,
)
ADD_ADDRESS = Operation(
    "notification",
    "contacts.add-address",
    NewAddress,
    Contact,
    "Add an e-mail address, and send it a code. Adding it again sends a new code",
    _SENDS_S,
)
CONFIRM_ADDRESS = Operation(
    "notification", "contacts.confirm", Confirmation, Contact, "Confirm an address by its code"
)
TEST_CONTACT = Operation(
    "notification", "contacts.test", ContactRef, Contact, "Send a test message now", _SENDS_S
)
REMOVE_CONTACT = Operation(
    "notification", "contacts.remove", ContactRef, Empty, "Remove one. Code: `proof_required`"
)
ROTATE_CONTACT_KEYS = Operation(
    "notification",
    "contacts.rotate-keys",
    Empty,
    ContactRotation,
    "Encrypt every webhook under the first key",
    300,
)
