"""The test alert. It is sent while the owner waits, so that each refusal can be shown."""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.reach import AlertTest, Arrival, Reach
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.identity import UserErased
from umbra_discord import calls
from umbra_discord.access import Access, Standing, require_known_owner
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import Message, open_dm
from umbra_discord.rest import DiscordRest
from umbra_notification.channel_setup import ChannelSetup
from umbra_notification.contacts import rate_limits
from umbra_notification.contacts.operations import Contacts
from umbra_notification.generated import alert_tests, contacts, guilds
from umbra_notification.generated.tables import ContactsRow
from umbra_notification.intake import IN_USE
from umbra_notification.owner_reachability import note_dm
from umbra_notification.preferences import locale_for
from umbra_notification.sending import lasting_cause
from umbra_notification.wording.phrases import WORDS

Outcome = Literal["arrived", "refused", "unanswered"]

_PATIENCE_S = 45


@dataclass(frozen=True)
class AlertTests:
    db: Database
    rest: DiscordRest
    access: Access
    channels: ChannelSetup
    contacts: Contacts

    async def reach(self, ref: GuildRef, actor: Actor) -> Reach:
        guild = await self.access.require(actor, ref.guild_id)
        guild.require_installed()
        found, test = await self.channels.state_of(guild), await self._last(guild)
        tried = [a.target_id for a in test.arrivals if a.route == "channel"] if test else []
        if test is None or tried != _usable(found):
            return found
        if actor.user_id not in (None, guild.owner_id):
            # Only the owner may know their outside contacts.
            arrivals = [
                replace(each, target_id="", name="…") if each.route == "contact" else each
                for each in test.arrivals
            ]
            test = replace(test, arrivals=arrivals)
        return replace(found, test=test)

    async def send(self, ref: GuildRef, actor: Actor) -> AlertTest:
        guild = await self.access.require(actor, ref.guild_id, Standing.OWNER)
        guild.require_installed()
        owner_id, found = require_known_owner(actor, guild), await self.channels.state_of(guild)
        await rate_limits.count(self.db, {rate_limits.TEST_ALERTS: guild.guild_id})
        arrivals = await asyncio.gather(
            _arrival("dm", owner_id, "", self._dm(guild, owner_id)),
            *(
                _arrival("channel", each, found.channel_name, self._post(guild, each, None))
                for each in _usable(found)
            ),
            *(
                _arrival("contact", str(each.id), each.name, self.contacts.send_test(guild, each))
                for each in await self._contacts(guild)
            ),
        )
        test = AlertTest(sent_at=self.db.clock(), arrivals=list(arrivals))
        async with self.db.transaction(guild.guild_id) as tx:
            if (outcome := arrivals[0].outcome) != "unanswered":
                await note_dm(tx, guild.guild_id, owner_id, went_through=outcome == "arrived")
            await alert_tests.save_test(
                tx.conn, guild_id=guild.guild_id, owner_id=owner_id, result=test
            )
        return test

    async def _last(self, guild: KnownGuild) -> AlertTest | None:
        """None if DMs have been closed since, or a contact that it reached has stopped working."""
        guild_id, owner_id = guild.guild_id, guild.owner_id or ""
        async with self.db.connection() as conn:
            stored = await alert_tests.get_test(conn, guild_id=guild_id, owner_id=owner_id)
            takes_dms = await guilds.get_unreachable(conn, guild_id=guild_id) != owner_id
        if stored is None:
            return None
        test = msgspec.json.decode(stored, type=AlertTest)
        working = {str(each.id) for each in await self._contacts(guild) if each.state == "working"}
        working |= {owner_id} if takes_dms else set()
        reached = {
            a.target_id for a in test.arrivals if a.outcome == "arrived" and a.route != "channel"
        }
        return test if reached <= working else None

    async def _contacts(self, guild: KnownGuild) -> list[ContactsRow]:
        async with self.db.connection() as conn:
            own = await contacts.list_own(
                conn, guild_id=guild.guild_id, owner_id=guild.owner_id or "", now=self.db.clock()
            )
        return [each for each in own if each.state in IN_USE]

    async def _dm(self, guild: KnownGuild, owner_id: str) -> None:
        await self._post(guild, await open_dm(self.rest, owner_id), owner_id)

    async def _post(self, guild: KnownGuild, channel_id: str, reader_id: str | None) -> None:
        async with self.db.connection() as conn:
            words = WORDS[await locale_for(conn, reader_id, guild)]
        name = guild.profile.name if guild.profile else guild.guild_id
        message = Message([words("alert_test.title", guild=name), words("alert_test.body")])
        await self.rest.send(calls.create_message(channel_id, message.body(words)))


def _usable(reach: Reach) -> list[str]:
    return [reach.channel_id] if reach.channel_id and reach.channel_state != "gone" else []


async def _arrival(
    route: Literal["dm", "channel", "contact"], target_id: str, name: str, sending: Awaitable[None]
) -> Arrival:
    outcome: Outcome = "arrived"
    try:
        try:
            await asyncio.wait_for(sending, _PATIENCE_S)
        except DiscordRefused as refusal:
            lasting_cause(refusal)
            outcome = "refused"
    except (Unavailable, TimeoutError):
        outcome = "unanswered"
    except UmbraError:
        outcome = "refused"
    return Arrival(route=route, target_id=target_id, name=name, outcome=outcome)


async def erase_of_guild(tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
    await alert_tests.erase_of_guild(tx.conn, guild_id=event.guild_id)


async def erase_of_owner(tx: Transaction, event: UserErased, _: Envelope) -> None:
    await alert_tests.erase_of_owner(tx.conn, owner_id=event.discord_user_id)
