"""`umbra-notification contacts` and `keys`."""

from typing import TextIO
from uuid import UUID

import click

from umbra_chassis.cli import GUILD, YES, async_command, call, confirm, show, umbra_id
from umbra_contracts.api import contacts as api
from umbra_contracts.base import Empty, GuildRef

_CONTACT = click.argument("contact_id", type=umbra_id)


@click.group()
def contacts() -> None:
    """Where a guild's owner is told once Umbra can no longer DM them."""


@contacts.command("list")
@GUILD
@async_command
async def list_contacts(guild_id: str) -> None:
    """Show the present owner's contacts."""
    show((await call(api.LIST_CONTACTS, GuildRef(guild_id=guild_id))).items, empty="No contacts.")


@contacts.command()
@GUILD
@click.argument("file", type=click.File(errors="replace"), default="-")
@async_command
async def add_webhook(guild_id: str, file: TextIO) -> None:
    """Add a webhook of another server. Its URL is a secret, so it is read from FILE or typed."""
    typed = click.prompt("Webhook URL", hide_input=True, err=True) if file.isatty() else file.read()
    show(await call(api.ADD_WEBHOOK, api.NewWebhook(guild_id=guild_id, url=typed.strip())))


@contacts.command()
@GUILD
@click.argument("address")
@async_command
async def add_email(guild_id: str, address: str) -> None:
    """Add an e-mail address, and send it a code for `confirm`."""
    show(await call(api.ADD_ADDRESS, api.NewAddress(guild_id=guild_id, address=address)))


@contacts.command("confirm")
@GUILD
@click.argument("code")
@async_command
async def confirm_address(guild_id: str, code: str) -> None:
    """Confirm an address by the code that it was sent."""
    show(await call(api.CONFIRM_ADDRESS, api.Confirmation(guild_id=guild_id, code=code)))


@contacts.command("test")
@GUILD
@_CONTACT
@async_command
async def send_test(guild_id: str, contact_id: UUID) -> None:
    """Send a test message now."""
    show(await call(api.TEST_CONTACT, api.ContactRef(guild_id=guild_id, contact_id=contact_id)))


@contacts.command()
@GUILD
@_CONTACT
@YES
@async_command
async def remove(guild_id: str, contact_id: UUID, yes: bool) -> None:
    """Remove a contact. The owner is told."""
    confirm("Remove this contact?", yes)
    request = api.ContactRef(guild_id=guild_id, contact_id=contact_id)
    show(await call(api.REMOVE_CONTACT, request), empty="Removed.")


@click.group()
def keys() -> None:
    """The keys that webhooks' tokens are encrypted under."""


@keys.command()
@async_command
async def rotate() -> None:
    """Encrypt every webhook's token under the first key of UMBRA_ENCRYPTION_KEYS."""
    rotation = await call(api.ROTATE_CONTACT_KEYS, Empty())
    show(rotation)
    if rotation.unreadable:
        raise click.ClickException("Some webhooks are under a key that is no longer listed.")
