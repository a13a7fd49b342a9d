"""Registers the contacts' event handlers, operations and jobs."""

from umbra_chassis.service import Runtime
from umbra_contracts.api import contacts as api
from umbra_contracts.events.guild import BotKicked, GuildDataErased, GuildOwnerChanged
from umbra_contracts.events.identity import UserErased
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_notification.contacts.changes import ContactChanges
from umbra_notification.contacts.mail import Mailer
from umbra_notification.contacts.operations import Contacts
from umbra_notification.contacts.sending import ContactSender
from umbra_notification.contacts.upkeep import Upkeep
from umbra_notification.contacts.webhooks import Webhooks
from umbra_notification.settings import NotificationSettings


def register(
    runtime: Runtime[NotificationSettings],
    rest: DiscordRest,
    access: Access,
    changes: ContactChanges,
) -> tuple[Contacts, ContactSender]:
    db, settings = runtime.db, runtime.settings
    webhooks, mailer = Webhooks(rest, settings.encryption_keys), Mailer(settings, runtime.clock)

    runtime.events.on(BotKicked, changes.tell_of_kick)
    runtime.events.on(GuildOwnerChanged, changes.note_transfer)
    runtime.events.on(GuildDataErased, changes.erase_guild)
    runtime.events.on(UserErased, changes.erase_owner)

    contacts = Contacts(db, settings, access, runtime.proofs, webhooks, mailer, changes)
    runtime.api.handle(api.LIST_CONTACTS, contacts.get_all)
    runtime.api.handle(api.ADD_WEBHOOK, contacts.add_webhook)
    runtime.api.handle(api.ADD_ADDRESS, contacts.add_address)
    runtime.api.handle(api.CONFIRM_ADDRESS, contacts.confirm)
    runtime.api.handle(api.TEST_CONTACT, contacts.test)
    runtime.api.handle(api.REMOVE_CONTACT, contacts.remove)

    upkeep = Upkeep(db, webhooks, changes)
    runtime.api.handle_for_operator(api.ROTATE_CONTACT_KEYS, upkeep.rotate_keys)
    runtime.jobs.add("check-contacts", upkeep.run, every_s=900)
    return contacts, ContactSender(db, settings, webhooks, mailer)
