"""A guild, as the REST API and the gateway describe it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.guild_state import (
    Channel,
    Emoji,
    GuildSettings,
    Member,
    Role,
    ScheduledEvent,
    Sound,
    Sticker,
    VanityUrl,
    Widget,
)
from umbra_discord.payloads.lenient import Listing, Reader, digits, each, listing, snowflake
from umbra_discord.payloads.newcomers import read_guilds_widget, read_vanity_url
from umbra_discord.payloads.people import AwareTime, read_member
from umbra_discord.payloads.scheduled_event import read_scheduled_events
from umbra_discord.payloads.structure import (
    image_hash,
    read_channel,
    read_emoji,
    read_role,
    read_sound,
    read_sticker,
)


class Pauses(Model):
    """Until when nobody can join, and members cannot send each other DMs."""

    invites_disabled_until: AwareTime | None = None
    dms_disabled_until: AwareTime | None = None

    def as_of(self, now: datetime) -> "Pauses":
        """Without those that have run out."""
        ends = msgspec.structs.asdict(self)
        return Pauses(**{name: end if end and end > now else None for name, end in ends.items()})


@dataclass(frozen=True)
class Guild:
    id: str
    settings: GuildSettings
    roles: Listing[Role]
    emojis: Listing[Emoji] | None
    stickers: Listing[Sticker] | None
    channels: Listing[Channel] | None
    """Only in GUILD_CREATE, like `members` and `joined_at`."""
    members: Listing[Member] | None
    """The bot, and few others."""
    joined_at: datetime | None
    member_count: int | None
    pauses: Pauses = field(default_factory=Pauses)
    vanity_url: VanityUrl = field(default_factory=VanityUrl)
    widget: Widget | None = None
    """Discord may leave it out."""
    scheduled_events: Listing[ScheduledEvent] | None = None
    """Only in GUILD_CREATE, like `sounds`."""
    sounds: Listing[Sound] | None = None


class GuildRef(Model):
    """What GUILD_DELETE says, and all that GUILD_CREATE says in an outage."""

    id: str
    unavailable: bool = False


class PartialGuild(Model):
    """In the list of a user's guilds. `owner` and `permissions` are that user's."""

    id: str
    name: str | None = None
    owner: bool = False
    permissions: str = "0"


class _Extras(Model):
    id: str
    joined_at: AwareTime | None = None
    member_count: int | None = None
    approximate_member_count: int | None = None
    incidents_data: Pauses | None = None


read_guild_ref = Reader("guild", GuildRef)
read_partial_guild = Reader("guild", PartialGuild, converters={"permissions": digits})
_read_extras = Reader("guild", _Extras)
_read_settings = Reader(
    "guild",
    GuildSettings,
    expected=("owner_id", "features"),
    converters={
        **dict.fromkeys(("icon", "banner", "splash", "discovery_splash"), image_hash),
        "owner_id": snowflake,
        "features": each(lambda feature: msgspec.convert(feature, str), sorted),
    },
)


def read_guild(raw: Any) -> Guild | None:
    """None also for a guild that is in an outage."""
    if (extras := _read_extras(raw)) is None or raw.get("unavailable") is True:
        return None
    settings = _read_settings(raw)
    assert settings is not None

    def listed(name: str, read: Any) -> Any:
        return None if raw.get(name) is None else listing(read, raw[name])

    events = raw.get("guild_scheduled_events")
    return Guild(
        id=extras.id,
        settings=settings,
        roles=listing(read_role, raw.get("roles")),
        emojis=listed("emojis", read_emoji),
        stickers=listed("stickers", read_sticker),
        channels=listed("channels", read_channel),
        members=listed("members", read_member),
        joined_at=extras.joined_at,
        member_count=extras.member_count or extras.approximate_member_count,
        pauses=extras.incidents_data or Pauses(),
        vanity_url=read_vanity_url(raw) or VanityUrl(),
        widget=read_guilds_widget(raw) if "widget_enabled" in raw else None,
        scheduled_events=None if events is None else read_scheduled_events(events),
        sounds=listed("soundboard_sounds", read_sound),
    )
