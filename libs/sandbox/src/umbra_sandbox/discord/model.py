"""The stored objects. Ids are strings, as on the wire; times are epoch seconds."""

from enum import IntEnum
from typing import Any

from msgspec import Struct

Json = dict[str, Any]

WEBHOOK_SECRETS = ("token", "url")


class ChannelType(IntEnum):
    TEXT = 0
    DM = 1
    VOICE = 2
    CATEGORY = 4
    ANNOUNCEMENT = 5
    ANNOUNCEMENT_THREAD = 10
    PUBLIC_THREAD = 11
    PRIVATE_THREAD = 12
    STAGE = 13
    FORUM = 15
    MEDIA = 16


class InteractionType(IntEnum):
    COMMAND = 2
    COMPONENT = 3
    AUTOCOMPLETE = 4
    MODAL_SUBMIT = 5


class OptionType(IntEnum):
    SUBCOMMAND = 1
    GROUP = 2
    STRING = 3
    INTEGER = 4
    BOOLEAN = 5
    USER = 6
    CHANNEL = 7
    ROLE = 8
    MENTIONABLE = 9
    NUMBER = 10
    ATTACHMENT = 11


class User(Struct, gc=False):
    id: str
    name: str
    token: str
    bot: bool = False
    locale: str = "en-US"
    dms_open: bool = True
    mfa_enabled: bool = True


class Member(Struct, gc=False):
    user: User
    joined_at: str
    roles: tuple[str, ...] = ()
    nick: str | None = None
    timeout_until: float | None = None
    pending: bool = False

    @property
    def id(self) -> str:
        return self.user.id


class Role(Struct, gc=False):
    id: str
    name: str
    permissions: int
    position: int
    colors: tuple[int, int | None, int | None] = (0, None, None)
    hoist: bool = False
    mentionable: bool = False
    icon: str | None = None
    unicode_emoji: str | None = None
    bot_id: str | None = None

    @property
    def managed(self) -> bool:
        return self.bot_id is not None


class Overwrite(Struct, frozen=True, gc=False):
    id: str
    type: int
    allow: int
    deny: int


class Channel(Struct):
    id: str
    guild_id: str
    type: int
    name: str
    position: int
    options: Json
    """The fields that depend on the type, in wire form."""
    parent_id: str | None = None
    overwrites: dict[str, Overwrite] = {}

    @property
    def is_category(self) -> bool:
        return self.type == ChannelType.CATEGORY

    @property
    def is_vocal(self) -> bool:
        return self.type in (ChannelType.VOICE, ChannelType.STAGE)

    @property
    def is_textual(self) -> bool:
        return self.type in (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)


class Thread(Channel):
    """Also a forum's post. It has no position and no overwrites: its parent's hold in it."""

    metadata: Json = {}
    member_ids: set[str] = set()

    @property
    def is_private(self) -> bool:
        return self.type == ChannelType.PRIVATE_THREAD

    @property
    def is_archived(self) -> bool:
        return bool(self.metadata["archived"])


class DirectChannel(Struct):
    id: str
    users: tuple[User, User]

    def other_than(self, user: User) -> User:
        return self.users[self.users[0] is user]


class Integration(Struct):
    id: str
    bot: User
    added_by: User


class Distortion(Struct):
    kind: str
    fields: Json


class Guild(Struct):
    id: str
    owner_id: str
    settings: Json
    """The plain fields of the guild object, in wire form."""
    roles: dict[str, Role] = {}
    channels: dict[str, Channel] = {}
    members: dict[str, Member] = {}
    member_order: list[int] = []
    """The members' ids in ascending order, so that a page of a large guild costs no sort."""
    bans: dict[str, str | None] = {}
    emojis: dict[str, Json] = {}
    stickers: dict[str, Json] = {}
    automod_rules: dict[str, Json] = {}
    integrations: dict[str, Integration] = {}
    webhooks: dict[str, Json] = {}
    invites: dict[str, Json] = {}
    onboarding: Json = {}
    audit_log: list[Json] = []
    unavailable: bool = False
    distortions: dict[str, Distortion] = {}
    """By object id, the fields that are laid over it whenever it is served."""
    threads: dict[str, Thread] = {}
    scheduled_events: dict[str, Json] = {}
    sounds: dict[str, Json] = {}
    welcome_screen: Json = {}

    @property
    def features(self) -> list[str]:
        features: list[str] = self.settings["features"]
        return features

    @property
    def tier(self) -> int:
        return int(self.settings["premium_tier"])

    def channel_or_thread(self, channel_id: str) -> Channel | None:
        return self.channels.get(channel_id) or self.threads.get(channel_id)

    def threads_in(self, channel_id: str) -> list[Thread]:
        return [thread for thread in self.threads.values() if thread.parent_id == channel_id]

    def children(self, category_id: str) -> list[Channel]:
        return [channel for channel in self.channels.values() if channel.parent_id == category_id]


class Asset(Struct):
    content_type: str
    data: bytes
    deleted: bool = False


class Grant(Struct):
    """An OAuth2 code or token."""

    user_id: str
    scopes: tuple[str, ...]
    expires_at: float | None
    redirect_uri: str | None = None
    guild_id: str | None = None
    access_token: str | None = None
    """For a refresh token, the access token that was issued with it."""

    def expired(self, now: float) -> bool:
        return self.expires_at is not None and self.expires_at <= now


class Interaction(Struct):
    id: str
    token: str
    type: int
    user: User
    guild_id: str | None
    channel_id: str
    started_at: float
    issued_at: float
    """The same instant by the clock that a test can advance."""
    source_id: str | None = None
    """The message whose component was used."""
    acknowledged_after: float | None = None
    response_type: int | None = None
    original_id: str | None = None
    followup_ids: list[str] = []
    choices: list[Json] = []
    modal: Json | None = None


class LoggedCall(Struct, gc=False):
    at: float
    user_id: str | None
    method: str
    path: str
    status: int | None = None
