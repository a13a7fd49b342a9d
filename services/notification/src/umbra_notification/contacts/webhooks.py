"""A Discord webhook as a contact. Only its id and token are kept, so no other host is called."""

import re
from collections.abc import Awaitable
from typing import Any, NamedTuple, TypeVar

from umbra_chassis.crypto import CannotDecrypt, Keyring
from umbra_contracts.errors import Invalid, Unavailable
from umbra_discord import calls
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.messages import Attachment, post_message
from umbra_discord.payloads import Webhook
from umbra_discord.rest import NO_AUTHORIZATION, DiscordRest
from umbra_notification.contacts.errors import Refused, error
from umbra_notification.generated.tables import ContactsRow

T = TypeVar("T")

_DISCORD = r"https://(?:(?:ptb|canary)\.)?discord(?:app)?\.com"
_PATH = r"/api(?:/v\d{1,2})?/webhooks/(\d{1,20})/([\w-]{1,200})/?(\?\S*)?"


class Credentials(NamedTuple):
    id: str
    token: str

    def __repr__(self) -> str:
        return f"webhook {self.id}"


def read_url(url: str, discord_url: str) -> Credentials:
    found = re.fullmatch(f"(?:{_DISCORD}|{re.escape(discord_url)}){_PATH}", url.strip(), re.ASCII)
    if found is None:
        raise error(Invalid, "bad_webhook_url")
    if "thread_id" in (found[3] or ""):
        # Without the query it would post in the parent channel, which more people may read.
        raise error(Invalid, "webhook_in_thread")
    return Credentials(found[1], found[2])


def context_of(guild_id: str, owner_id: str, webhook_id: str) -> str:
    return f"webhook {webhook_id} of {owner_id} for {guild_id}"


class Webhooks:
    """Its calls raise `Refused`, or `Unavailable` to be tried again."""

    def __init__(self, rest: DiscordRest, keys: str) -> None:
        self._rest = rest
        self._keyring = Keyring(keys) if keys else None

    @property
    def is_set_up(self) -> bool:
        return self._keyring is not None

    @property
    def keyring(self) -> Keyring:
        if self._keyring is None:
            raise error(Unavailable, "webhooks_off")
        return self._keyring

    def open(self, contact: ContactsRow) -> Credentials:
        context = context_of(contact.guild_id, contact.owner_id, contact.address)
        try:
            token = self.keyring.open(contact.sealed_token or b"", context)
        except (CannotDecrypt, ValueError):
            raise error(Unavailable, "webhook_unreadable") from None
        return Credentials(contact.address, token)

    async def look_up(self, webhook: Credentials) -> Webhook:
        call = calls.get_webhook(*webhook)
        return await _answer(self._rest.send(call, authorization=NO_AUTHORIZATION))

    async def post(
        self, webhook: Credentials, body: dict[str, Any], file: Attachment | None = None
    ) -> str:
        call = calls.execute_webhook(*webhook, body)
        return await _answer(post_message(self._rest, call, file, authorization=NO_AUTHORIZATION))

    async def edit(self, webhook: Credentials, message_id: str, body: dict[str, Any]) -> bool:
        """False if the message is gone."""
        call = calls.edit_webhook_message(*webhook, message_id, body)
        try:
            await _answer(self._rest.send(call, authorization=NO_AUTHORIZATION))
        except Refused as refusal:
            if refusal.number == Code.UNKNOWN_MESSAGE:
                return False
            raise
        return True


async def _answer(request: Awaitable[T]) -> T:
    try:
        return await request
    except DiscordRefused as refusal:
        is_gone = refusal.code in (Code.UNKNOWN_WEBHOOK, Code.INVALID_WEBHOOK_TOKEN)
        raise Refused("webhook_gone" if is_gone else "webhook_refused", refusal.code) from None
