"""`/contacts`: where the owner is told once Umbra can no longer DM them."""

from lightbulb import SlashCommand, string

from umbra_bot import options, suggestions
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import contacts as api
from umbra_contracts.errors import NotFound
from umbra_discord.words import Words, Written

group = options.group("contacts")


def _line(say: Words, contact: api.Contact) -> Written:
    state = say.term("contact_state", contact.state)
    return say(f"contacts.{contact.kind}", name=contact.name, state=state)


async def _find(invocation: Invocation, typed: str) -> tuple[api.Contact, api.ContactRef]:
    """By id, or by a name that only one has."""
    own = (await invocation.call(api.LIST_CONTACTS, invocation.guild)).items
    match [each for each in own if typed.strip().lower() in (str(each.id), each.name.lower())]:
        case [found]:
            return found, api.ContactRef(guild_id=invocation.guild_id, contact_id=found.id)
    raise NotFound("Choose one of your contacts from the list.", code="choose_contact")


@group.register
class List(SlashCommand, name="list", description="about.contacts_list", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, own = invocation.say, await invocation.call(api.LIST_CONTACTS, invocation.guild)
        lines = [f"- {_line(say, each)}" for each in own.items] or [say("contacts.none")]
        hints = [say(f"contacts.add_{kind}") for kind in own.kinds]
        return Reply([say("contacts.title"), *lines, *hints])


@group.register
class Add(SlashCommand, name="add", description="about.contacts_add", localize=True):
    address = string("address", "about.contact_address", localize=True, max_length=400)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        guild_id, typed = invocation.guild_id, self.address.strip(" <>")
        if "@" in typed and "/" not in typed:
            address = api.NewAddress(guild_id=guild_id, address=typed)
            added = await invocation.call(api.ADD_ADDRESS, address)
        else:
            webhook = api.NewWebhook(guild_id=guild_id, url=typed)
            added = await invocation.call(api.ADD_WEBHOOK, webhook)
        key = "contacts.code_sent" if added.state == "unconfirmed" else "contacts.added"
        return Reply([invocation.say(key, name=added.name)])


@group.register
class Confirm(SlashCommand, name="confirm", description="about.contacts_confirm", localize=True):
    code = string("code", "about.contact_code", localize=True, max_length=40)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        request = api.Confirmation(guild_id=invocation.guild_id, code=self.code)
        confirmed = await invocation.call(api.CONFIRM_ADDRESS, request)
        return Reply([invocation.say("contacts.added", name=confirmed.name)])


@group.register
class Test(SlashCommand, name="test", description="about.contacts_test", localize=True):
    contact = options.required("contact", "about.which_contact", suggestions.contact)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        found, ref = await _find(invocation, self.contact)
        await invocation.call(api.TEST_CONTACT, ref)
        return Reply([invocation.say("contacts.tested", name=found.name)])


@group.register
class Remove(SlashCommand, name="remove", description="about.contacts_remove", localize=True):
    contact = options.required("contact", "about.which_contact", suggestions.contact)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        found, ref = await _find(invocation, self.contact)
        await invocation.call(api.REMOVE_CONTACT, ref)
        return Reply([invocation.say("contacts.removed", name=found.name)])
