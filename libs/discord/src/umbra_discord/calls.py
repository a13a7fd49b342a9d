"""Discord's routes, one function each. A call is a plain value until `DiscordRest.send` makes it,
so a plan can be made of calls without any I/O.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import quote

import msgspec

from umbra_contracts.guild_state import (
    AutoModRule,
    Ban,
    Channel,
    Emoji,
    Member,
    Onboarding,
    Overwrite,
    PermanentInvite,
    Role,
    ScheduledEvent,
    Sound,
    Sticker,
    WelcomeScreen,
    Widget,
)
from umbra_discord import payloads
from umbra_discord.payloads import AuditLogEntry, Guild, Listing, User, Webhook
from umbra_discord.payloads.application import (
    Application,
    GatewayInfo,
    read_application,
    read_gateway_info,
)
from umbra_discord.payloads.audit import TIMEOUT
from umbra_discord.payloads.authorship import Authorship, read_authorship, read_thread_parents
from umbra_discord.payloads.guild import PartialGuild, Pauses, read_partial_guild
from umbra_discord.payloads.invite import Invite, invite_id, read_invite, read_permanent_invites
from umbra_discord.payloads.lenient import ItemT, count, fields_of, listing, snowflake
from umbra_discord.payloads.message import PostedMessage, read_message
from umbra_discord.payloads.newcomers import read_onboarding, read_welcome_screen, read_widget
from umbra_discord.payloads.scheduled_event import read_scheduled_events
from umbra_discord.payloads.structure import read_sound

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
Fields = Mapping[str, Any]
"""Of an object, spelled as in `guild_state`."""
_WEBHOOK_SECRETS = ("token", "url")


class Call(msgspec.Struct, Generic[T_co], frozen=True):
    method: str
    path: str
    read: Callable[[Any], T_co]
    """Raises `ValueError` at a reply that is of no use."""
    body: Any = None
    query: Mapping[str, str | int] | None = None
    is_paged: bool = False
    """A list that Discord pages by user id. `read` gets all of it."""
    file: bytes | None = None
    """Sent with the body as a form."""


class Written(NamedTuple):
    """What the reply to a write says of its object."""

    id: str | None
    texts: Mapping[str, str]
    """Its fields of text, such as the hash that an image was given."""


class AuditLogPage(NamedTuple):
    entries: list[AuditLogEntry]
    """Oldest first."""
    size: int
    """With those that could not be read."""


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next_after: int | None
    """None on the last page."""


class AddedMember(NamedTuple):
    is_new: bool
    member: Member | None
    """None for someone who was already in, and for a reply that cannot be read."""


def write(method: str, path: str, body: Any = None, file: bytes | None = None) -> Call[Written]:
    """Builds a write. It also rebuilds a call that was stored as its method, path and body."""
    return Call(method, path, _created if method == "POST" else _written, body, file=file)


def under_new_ids(call: Call[T], follow: Callable[[str], str | None]) -> Call[T] | None:
    """With each id in its path replaced. None if `follow` has none for one of them."""
    segments = [follow(each) if each.isdigit() else each for each in call.path.split("/")]
    if None in segments:
        return None
    return msgspec.structs.replace(call, path="/".join(map(str, segments)))


def last_id_in(call: Call[Any]) -> str:
    """The id of the object that the call is aimed at."""
    return call.path.rpartition("/")[2]


def _written(raw: object) -> Written:
    texts = {k: v for k, v in fields_of(raw).items() if isinstance(v, str)}
    return Written(None, {k: v for k, v in texts.items() if k not in _WEBHOOK_SECRETS})


def _created(raw: object) -> Written:
    fields, texts = fields_of(raw), _written(raw).texts
    made = fields.get("id") or fields.get("sound_id") or fields.get("webhook_id")
    return Written(invite_id(texts["code"]) if "code" in texts else snowflake(made), texts)


def _one(read: Callable[[Any], T | None]) -> Callable[[Any], T]:
    def read_or_raise(raw: object) -> T:
        if (item := read(raw)) is None:
            raise ValueError
        return item

    return read_or_raise


def _many(read: Callable[[Any], ItemT | None]) -> Callable[[Any], Listing[ItemT]]:
    return partial(listing, read)


def _page(read: Callable[[Any], ItemT | None], limit: int) -> Callable[[Any], Page[ItemT]]:
    def read_page(raw: object) -> Page[ItemT]:
        if not isinstance(raw, list):
            raise ValueError
        found = listing(read, raw)
        last = max(map(int, found), default=None)
        return Page(list(found.values()), last if len(raw) >= limit else None)

    return read_page


def _new_id(raw: object) -> str:
    return snowflake(fields_of(raw).get("id"))


# Guilds


def get_guild(guild_id: str, *, with_counts: bool = False) -> Call[Guild]:
    query = {"with_counts": "true"} if with_counts else None
    return Call("GET", f"/guilds/{guild_id}", _one(payloads.read_guild), query=query)


def edit_guild(guild_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}", fields)


def list_audit_log(guild_id: str, **query: str | int) -> Call[AuditLogPage]:
    def read(raw: object) -> AuditLogPage:
        if not isinstance(listed := fields_of(raw).get("audit_log_entries"), list):
            raise ValueError
        users = listing(payloads.read_user, fields_of(raw).get("users") or [])
        names = {user.id: user.username for user in users.values() if user.username}
        entries = listing(partial(payloads.read_audit_entry, names=names), listed)
        return AuditLogPage(sorted(entries.values(), key=lambda e: int(e.id)), len(listed))

    return Call("GET", f"/guilds/{guild_id}/audit-logs", read, query=query)


# Roles


def list_roles(guild_id: str) -> Call[Listing[Role]]:
    return Call("GET", f"/guilds/{guild_id}/roles", _many(payloads.read_role))


def get_role(guild_id: str, role_id: str) -> Call[Role]:
    return Call("GET", f"/guilds/{guild_id}/roles/{role_id}", _one(payloads.read_role))


def count_role_holders(guild_id: str) -> Call[dict[str, int]]:
    def read(raw: object) -> dict[str, int]:
        return {role_id: count(holders) for role_id, holders in fields_of(raw).items()}

    return Call("GET", f"/guilds/{guild_id}/roles/member-counts", read)


def create_role(guild_id: str, fields: Fields) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/roles", fields)


def edit_role(guild_id: str, role_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/roles/{role_id}", fields)


def move_roles(guild_id: str, moves: Iterable[Fields]) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/roles", list(moves))


def delete_role(guild_id: str, role_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/roles/{role_id}")


# Channels


def list_channels(guild_id: str) -> Call[Listing[Channel]]:
    """Without those that the bot may not view."""
    return Call("GET", f"/guilds/{guild_id}/channels", _many(payloads.read_channel))


def get_channel(channel_id: str) -> Call[Channel]:
    return Call("GET", f"/channels/{channel_id}", _one(payloads.read_channel))


def get_channel_in_use(channel_id: str) -> Call[tuple[Channel, bool]]:
    """Also whether it has ever had a message or, for a forum, a post."""

    def read(raw: object) -> tuple[Channel, bool]:
        return _one(payloads.read_channel)(raw), bool(fields_of(raw).get("last_message_id"))

    return Call("GET", f"/channels/{channel_id}", read)


def list_active_thread_parents(guild_id: str) -> Call[set[str]]:
    return Call("GET", f"/guilds/{guild_id}/threads/active", read_thread_parents)


def list_archived_private_thread_parents(channel_id: str) -> Call[set[str]]:
    return Call("GET", f"/channels/{channel_id}/threads/archived/private", read_thread_parents)


def create_channel(guild_id: str, fields: Fields) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/channels", fields)


def edit_channel(channel_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/channels/{channel_id}", fields)


def move_channels(guild_id: str, moves: Iterable[Fields]) -> Call[Written]:
    """Only one of them may change its parent."""
    return write("PATCH", f"/guilds/{guild_id}/channels", list(moves))


def delete_channel(channel_id: str) -> Call[Written]:
    return write("DELETE", f"/channels/{channel_id}")


def set_overwrite(channel_id: str, overwrite: Overwrite) -> Call[Written]:
    body = {"type": int(overwrite.type), "allow": overwrite.allow, "deny": overwrite.deny}
    return write("PUT", f"/channels/{channel_id}/permissions/{overwrite.id}", body)


def delete_overwrite(channel_id: str, subject_id: str) -> Call[Written]:
    return write("DELETE", f"/channels/{channel_id}/permissions/{subject_id}")


# Members and bans


def list_members(guild_id: str) -> Call[Listing[Member]]:
    return Call("GET", f"/guilds/{guild_id}/members", _many(payloads.read_member), is_paged=True)


def get_member(guild_id: str, user_id: str) -> Call[Member]:
    return Call("GET", f"/guilds/{guild_id}/members/{user_id}", _one(payloads.read_member))


def search_members(guild_id: str, prefix: str, limit: int) -> Call[Listing[Member]]:
    path = f"/guilds/{guild_id}/members/search"
    return Call("GET", path, _many(payloads.read_member), query={"query": prefix, "limit": limit})


def add_member(
    guild_id: str, user_id: str, access_token: str, role_ids: list[str]
) -> Call[AddedMember]:
    """Someone who was already in does not get the roles."""

    def read(raw: object) -> AddedMember:
        return AddedMember(raw is not None, None if raw is None else payloads.read_member(raw))

    body = {"access_token": access_token, **({"roles": role_ids} if role_ids else {})}
    return Call("PUT", f"/guilds/{guild_id}/members/{user_id}", read, body)


def edit_member(guild_id: str, user_id: str, fields: Fields | None) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/members/{user_id}", fields)


def time_out(guild_id: str, user_id: str, until: datetime | None) -> Call[Written]:
    """None lifts it."""
    return edit_member(guild_id, user_id, {TIMEOUT: until and until.isoformat()})


def edit_own_member(guild_id: str, fields: Fields | None) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/members/@me", fields)


def add_member_role(guild_id: str, user_id: str, role_id: str) -> Call[Written]:
    return write("PUT", f"/guilds/{guild_id}/members/{user_id}/roles/{role_id}")


def remove_member_role(guild_id: str, user_id: str, role_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/members/{user_id}/roles/{role_id}")


def kick_member(guild_id: str, user_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/members/{user_id}")


def list_bans(guild_id: str) -> Call[Listing[Ban]]:
    return Call("GET", f"/guilds/{guild_id}/bans", _many(payloads.read_ban), is_paged=True)


def ban(guild_id: str, user_id: str) -> Call[Written]:
    """No messages are deleted."""
    return write("PUT", f"/guilds/{guild_id}/bans/{user_id}", {})


def unban(guild_id: str, user_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/bans/{user_id}")


# Emoji and stickers


def list_emojis(guild_id: str) -> Call[Listing[Emoji]]:
    return Call("GET", f"/guilds/{guild_id}/emojis", _many(payloads.read_emoji))


def create_emoji(guild_id: str, fields: Fields) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/emojis", fields)


def edit_emoji(guild_id: str, emoji_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/emojis/{emoji_id}", fields)


def delete_emoji(guild_id: str, emoji_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/emojis/{emoji_id}")


def list_stickers(guild_id: str) -> Call[Listing[Sticker]]:
    return Call("GET", f"/guilds/{guild_id}/stickers", _many(payloads.read_sticker))


def create_sticker(guild_id: str, fields: Fields, file: bytes | None = None) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/stickers", _of_sticker(fields), file)


def edit_sticker(guild_id: str, sticker_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/stickers/{sticker_id}", _of_sticker(fields))


def delete_sticker(guild_id: str, sticker_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/stickers/{sticker_id}")


def _of_sticker(fields: Fields) -> Fields:
    """A form has no null."""
    return {name: "" if value is None else value for name, value in fields.items()}


# Sounds and scheduled events


def list_sounds(guild_id: str) -> Call[Listing[Sound]]:
    path = f"/guilds/{guild_id}/soundboard-sounds"
    return Call("GET", path, lambda raw: listing(read_sound, fields_of(raw).get("items")))


def create_sound(guild_id: str, fields: Fields) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/soundboard-sounds", fields)


def edit_sound(guild_id: str, sound_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/soundboard-sounds/{sound_id}", fields)


def delete_sound(guild_id: str, sound_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/soundboard-sounds/{sound_id}")


def list_scheduled_events(guild_id: str) -> Call[Listing[ScheduledEvent]]:
    return Call("GET", f"/guilds/{guild_id}/scheduled-events", read_scheduled_events)


def create_scheduled_event(guild_id: str, fields: Fields) -> Call[Written]:
    body = {**_of_event(fields), "privacy_level": 2}
    return write("POST", f"/guilds/{guild_id}/scheduled-events", body)


def edit_scheduled_event(guild_id: str, event_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/scheduled-events/{event_id}", _of_event(fields))


def delete_scheduled_event(guild_id: str, event_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/scheduled-events/{event_id}")


def _of_event(fields: Fields) -> Fields:
    body = dict(fields)
    if "location" in body:
        location = body.pop("location")
        body["entity_metadata"] = {"location": location} if location else None
    if rule := body.get("recurrence_rule"):
        # Its ways of choosing days exclude each other.
        body["recurrence_rule"] = {k: v for k, v in rule.items() if v not in ((), [])}
    return body


# Onboarding, the welcome screen and the widget


def get_onboarding(guild_id: str) -> Call[Onboarding]:
    return Call("GET", f"/guilds/{guild_id}/onboarding", _one(read_onboarding))


def set_onboarding(guild_id: str, fields: Fields) -> Call[Written]:
    return write("PUT", f"/guilds/{guild_id}/onboarding", fields)


def get_welcome_screen(guild_id: str) -> Call[WelcomeScreen]:
    return Call("GET", f"/guilds/{guild_id}/welcome-screen", _one(read_welcome_screen))


def edit_welcome_screen(guild_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/welcome-screen", fields)


def get_widget(guild_id: str) -> Call[Widget]:
    return Call("GET", f"/guilds/{guild_id}/widget", _one(read_widget))


def edit_widget(guild_id: str, fields: Fields) -> Call[Written]:
    body = {name.removeprefix("widget_"): value for name, value in fields.items()}
    return write("PATCH", f"/guilds/{guild_id}/widget", body)


# AutoMod rules


def list_automod_rules(guild_id: str) -> Call[Listing[AutoModRule]]:
    path = f"/guilds/{guild_id}/auto-moderation/rules"
    return Call("GET", path, _many(payloads.read_automod_rule))


def create_automod_rule(guild_id: str, fields: Fields) -> Call[Written]:
    return write("POST", f"/guilds/{guild_id}/auto-moderation/rules", fields)


def edit_automod_rule(guild_id: str, rule_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/guilds/{guild_id}/auto-moderation/rules/{rule_id}", fields)


def delete_automod_rule(guild_id: str, rule_id: str) -> Call[Written]:
    return write("DELETE", f"/guilds/{guild_id}/auto-moderation/rules/{rule_id}")


# Invites and webhooks


def create_invite(channel_id: str, max_age_s: int) -> Call[str]:
    """Gives its code."""

    def read(raw: object) -> str:
        if not (code := _written(raw).texts.get("code")):
            raise ValueError
        return code

    return Call("POST", f"/channels/{channel_id}/invites", read, {"max_age": max_age_s})


def list_invites(guild_id: str) -> Call[list[Invite]]:
    def read(raw: object) -> list[Invite]:
        if not isinstance(raw, list):
            raise ValueError
        return [*filter(None, map(read_invite, raw))]

    return Call("GET", f"/guilds/{guild_id}/invites", read)


def list_permanent_invites(guild_id: str) -> Call[Listing[PermanentInvite]]:
    return Call("GET", f"/guilds/{guild_id}/invites", read_permanent_invites)


def create_permanent_invite(channel_id: str, fields: Fields) -> Call[Written]:
    """Without `unique`, Discord may hand out an earlier one again."""
    terms = {name: value for name, value in fields.items() if value}
    return write("POST", f"/channels/{channel_id}/invites", terms | {"max_age": 0, "unique": True})


def delete_invite(code: str) -> Call[Written]:
    return write("DELETE", f"/invites/{quote(code, safe='')}")


def set_pauses(guild_id: str, pauses: Pauses) -> Call[Written]:
    return write("PUT", f"/guilds/{guild_id}/incident-actions", msgspec.to_builtins(pauses))


def list_webhooks(guild_id: str) -> Call[Listing[Webhook]]:
    return Call("GET", f"/guilds/{guild_id}/webhooks", _many(payloads.read_webhook))


def create_webhook(channel_id: str, fields: Fields) -> Call[str]:
    """Gives its id, and never its token."""
    return Call(
        "POST",
        f"/channels/{channel_id}/webhooks",
        lambda raw: snowflake(fields_of(raw).get("id")),
        fields,
    )


def follow_channel(source_channel_id: str, channel_id: str) -> Call[Written]:
    """The bot must be able to see the source."""
    body = {"webhook_channel_id": channel_id}
    return write("POST", f"/channels/{source_channel_id}/followers", body)


def edit_webhook(webhook_id: str, fields: Fields) -> Call[Written]:
    return write("PATCH", f"/webhooks/{webhook_id}", fields)


def delete_webhook(webhook_id: str) -> Call[Written]:
    return write("DELETE", f"/webhooks/{webhook_id}")


# Messages


def open_dm(user_id: str) -> Call[str]:
    """Gives the channel's id."""
    return Call("POST", "/users/@me/channels", _new_id, {"recipient_id": user_id})


def list_messages(channel_id: str, after: int) -> Call[Page[PostedMessage]]:
    query = {"after": after, "limit": 100}
    path = f"/channels/{channel_id}/messages"
    return Call("GET", path, _page(read_message, query["limit"]), query=query)


def list_authors(channel_id: str, after: int) -> Call[Page[Authorship]]:
    """Empty, and not refused, for a bot that may not read the channel's history."""
    query = {"after": after, "limit": 100}
    path = f"/channels/{channel_id}/messages"
    return Call("GET", path, _page(read_authorship, query["limit"]), query=query)


def create_message(channel_id: str, body: Fields) -> Call[str]:
    """Gives the message's id."""
    return Call("POST", f"/channels/{channel_id}/messages", _new_id, body)


def get_webhook(webhook_id: str, token: str) -> Call[Webhook]:
    return Call("GET", f"/webhooks/{webhook_id}/{token}", _one(payloads.read_webhook))


def execute_webhook(webhook_id: str, token: str, body: Fields) -> Call[str]:
    """Gives the message's id."""
    return Call("POST", f"/webhooks/{webhook_id}/{token}", _new_id, body, {"wait": "true"})


def edit_webhook_message(
    webhook_id: str, token: str, message_id: str, body: Fields
) -> Call[Written]:
    return write("PATCH", f"/webhooks/{webhook_id}/{token}/messages/{message_id}", body)


def edit_message(channel_id: str, message_id: str, body: Fields) -> Call[Written]:
    return write("PATCH", f"/channels/{channel_id}/messages/{message_id}", body)


def delete_message(channel_id: str, message_id: str) -> Call[Written]:
    return write("DELETE", f"/channels/{channel_id}/messages/{message_id}")


# The application


def get_own_application() -> Call[Application]:
    return Call("GET", "/oauth2/applications/@me", _one(read_application))


def get_gateway() -> Call[GatewayInfo]:
    return Call("GET", "/gateway/bot", _one(read_gateway_info))


# Users


def get_user(user_id: str) -> Call[User]:
    return Call("GET", f"/users/{user_id}", _one(payloads.read_user))


def get_own_user() -> Call[User]:
    return Call("GET", "/users/@me", _one(payloads.read_user))


def list_own_guilds(after: int = 0) -> Call[Page[PartialGuild]]:
    """A user is in no more guilds than one page holds."""
    return Call("GET", "/users/@me/guilds", _page(read_partial_guild, 200), query={"after": after})
