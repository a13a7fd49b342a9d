"""What each reader has muted, which language they read, and their time zone."""

from dataclasses import dataclass

import msgspec

from umbra_chassis.api import require_user
from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.sql import Connection
from umbra_contracts.api.notification import Preferences, TimeZone, TimeZoneChange
from umbra_contracts.base import Actor, Empty, Locale, locale_of
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.identity import IdentityEvent, UserErased
from umbra_contracts.zones import require_zone
from umbra_notification.generated import messages, readers


async def preferences_of(conn: Connection, user_id: str) -> Preferences:
    row = await readers.get(conn, user_id=user_id)
    stored = {"locale": row.chosen_locale, "muted": row.muted} if row else {}
    return msgspec.convert(stored, Preferences)


async def locale_for(conn: Connection, user_id: str | None, guild: KnownGuild) -> Locale:
    """Discord tells a user's language only when they log in or run a command."""
    row = await readers.get(conn, user_id=user_id) if user_id else None
    own = (row.chosen_locale or row.discord_locale) if row else None
    return locale_of(own) if own else guild.locale


async def note_login(tx: Transaction, event: IdentityEvent, _: Envelope) -> None:
    await readers.save_discord_locale(
        tx.conn, user_id=event.discord_user_id, discord_locale=event.locale
    )


async def erase_reader(tx: Transaction, event: UserErased, _: Envelope) -> None:
    await readers.erase(tx.conn, user_id=event.discord_user_id)
    await messages.erase_reader(tx.conn, user_id=event.discord_user_id)


@dataclass(frozen=True)
class UserPreferences:
    db: Database

    async def get(self, _: Empty, actor: Actor) -> Preferences:
        async with self.db.connection() as conn:
            return await preferences_of(conn, require_user(actor))

    async def set(self, wanted: Preferences, actor: Actor) -> Preferences:
        user_id = require_user(actor)
        async with self.db.connection() as conn:
            await readers.save_preferences(
                conn, user_id=user_id, chosen_locale=wanted.locale, muted=sorted({*wanted.muted})
            )
            return await preferences_of(conn, user_id)

    async def time_zone(self, _: Empty, actor: Actor) -> TimeZone:
        async with self.db.connection() as conn:
            row = await readers.get(conn, user_id=require_user(actor))
        return TimeZone(name=(row.chosen_zone or row.browser_zone) if row else None)

    async def set_time_zone(self, change: TimeZoneChange, actor: Actor) -> TimeZone:
        user_id = require_user(actor)
        name = None if change.name is None else str(require_zone(change.name))
        async with self.db.connection() as conn:
            if change.from_browser:
                await readers.save_browser_zone(conn, user_id=user_id, browser_zone=name)
            else:
                await readers.save_chosen_zone(conn, user_id=user_id, chosen_zone=name)
        return await self.time_zone(Empty(), actor)

    async def note_locale(self, _: Empty, actor: Actor) -> Empty:
        async with self.db.connection() as conn:
            await readers.save_discord_locale(
                conn, user_id=require_user(actor), discord_locale=actor.locale
            )
        return Empty()
