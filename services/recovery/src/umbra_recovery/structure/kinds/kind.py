"""What Umbra must know of a kind of object to mirror, journal, snapshot and restore it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from datetime import datetime
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import msgspec

from umbra_contracts.guild_state import GuildSettings, PromptOption, Sound, WelcomeChannel
from umbra_contracts.restore import Scope
from umbra_discord.calls import Call, Fields, Written
from umbra_discord.events import EventType
from umbra_discord.images import ImageSource
from umbra_discord.payloads import AuditLogEntry, AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.references import Follow

T = TypeVar("T")
_HolderT = TypeVar("_HolderT", Sound, PromptOption, WelcomeChannel)
Action = Literal["create", "update", "delete", "reorder"]


class Slots(NamedTuple):
    pool: Hashable
    size: int


class SharedLimit(NamedTuple):
    """A rate limit that all guilds draw on."""

    calls: int
    seconds: float


class Image(NamedTuple):
    key: str
    """What its bytes are stored under: Discord's hash, or the object's id."""
    source: ImageSource


class Kind(Generic[T]):
    name: str
    """The kind's name, as it is stored and as the API spells it."""
    shape: type[T]
    section: str
    """The field of a `GuildState` that holds them."""
    is_single: bool = False
    """A guild has exactly one, which goes by the kind's name in place of an id."""
    is_people: bool = False
    """There may be millions, each under a user's id, which never changes."""

    # How it is fetched

    list_call: Callable[[str], Call[Listing[T]]]
    comes_with_guild: bool = False
    """GUILD_CREATE carries them all."""
    comes_in_chunks: bool = False
    """The bot can ask for them over the gateway."""
    changes_unlogged: bool = False
    """Some changes leave no audit entry, so a silent log does not show that none was missed."""
    shared_listing_limit: SharedLimit | None = None
    listing_window_s: float | None = None
    """Discord lets a guild list this kind only a few times within so many seconds."""
    is_fetched_on_news: bool = False
    """The routine fetch leaves it out, so that it costs a quiet guild nothing."""
    unset_code: int | None = None
    """The error code with which Discord answers a listing while this has never been set."""

    def is_polled(self, settings: GuildSettings) -> bool:
        """Whether the routine fetch takes it."""
        return not self.is_fetched_on_news

    def listed_in(self, guild: Guild) -> Listing[T] | None:
        """The objects that come with the guild itself, and so need no call of their own."""
        return None

    # Which events change it

    changed_by: tuple[EventType[Any], ...] = ()
    removed_by: tuple[EventType[Any], ...] = ()
    """Each carries the object, or just its id."""
    listed_by: tuple[EventType[Listing[T]], ...] = ()
    audit_types: Mapping[AuditType, Action] = {}
    audit_names_fields: bool = False
    """An edit's entry names what it touched, in the spelling of `shape`."""
    outdated_by: tuple[EventType[Any], ...] = ()
    """Each says only that something has changed, so they are listed again."""
    is_outdated_by_audit: bool = False
    """No event carries it, so its audit entries have it listed again."""

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        """What an entry of one of `audit_types` did to this kind, if anything."""
        return self.audit_types[AuditType(entry.action_type)]

    def from_event(self, payload: Any) -> T | None:
        """None for a payload that is not about this kind after all."""
        return payload  # type: ignore[no-any-return]

    def merged(self, known: T, announced: T) -> T:
        """What the object has become, where an event tells less than a fetch."""
        return announced

    def is_side_effect(self, before: T, after: T) -> bool:
        """Whether this is a change that nobody makes to the guild."""
        return False

    def is_lapse(self, before: T, after: T | None, now: datetime) -> bool:
        """Whether the mere passing of time explains this change."""
        return False

    # What it refers to

    has_images: bool = False
    lives_in_channel: bool = False
    """It has a `channel_id` and a `creator_id`, and Discord deletes it with its channel. A new one
    is never quite the old: it has another URL or code, or nobody interested."""

    def is_orphan(self, item: T) -> bool:
        return self.lives_in_channel and getattr(item, "channel_id", None) is None

    def follow(self, item: T, follow: Follow) -> T:
        return item

    def images(self, guild_id: str, item: T) -> dict[str, Image]:
        """The object's images, by the field of a write that takes each."""
        return {}

    # How it is written

    scope: Scope
    needs: Permission
    writable: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()
    """Fields that no edit can change."""
    essential: tuple[str, ...] = ("name",)
    """If one of these could not be read, recreating the object would be a dangerous guess."""
    is_slow_to_write: bool = False
    """Discord rations its uploads, so they go last."""
    create_call: Callable[[str, Fields], Call[Written]]
    edit_call: Callable[[str, str, Fields], Call[Written]]
    delete_call: Callable[[str, str], Call[Written]]

    def creation(self, guild_id: str, item: T, body: Fields) -> Call[Written]:
        return self.create_call(guild_id, body)

    def deletion(self, guild_id: str, item: Any) -> Call[Written]:
        return self.delete_call(guild_id, item.id)

    def due_form(self, wanted: T, live: T | None, now: datetime) -> T | None:
        """The object as it is to be written now, or None if it is too late to write it."""
        return wanted

    def writable_fields(self, item: T) -> tuple[str, ...]:
        return self.writable

    def body(self, item: T, fields: Iterable[str]) -> dict[str, Any]:
        return {name: msgspec.to_builtins(getattr(item, name)) for name in fields}

    def slots(self, item: T, settings: GuildSettings) -> Slots | None:
        """The pool that it counts against, if Discord limits their number."""
        return None

    def identity(self, item: T) -> Hashable:
        """Two that share this are the same object whatever their ids. None if nothing shows it."""
        return None

    def likeness(self, item: T) -> Hashable:
        """What tells it from others when ids say nothing. None if it is never adopted."""
        return None if getattr(item, "managed", False) else getattr(item, "name", None)

    def is_permanent(self, item: T, settings: GuildSettings) -> bool:
        """Whether Discord will not let it be deleted."""
        return False

    def obstacle(self, item: T) -> str | None:
        """The code of the finding that says why it cannot be written in this form."""
        return None

    # What follows from the above

    def references(self, item: T) -> list[str]:
        found: list[str] = []

        def collect(each: str) -> str:
            found.append(each)
            return each

        self.follow(item, collect)
        return found

    def partial_object(self, body: Fields) -> T:
        """Builds an object from a request's body, with blanks for the fields that it lacks."""
        required = (f for f in msgspec.structs.fields(self.shape) if f.required)  # type: ignore[arg-type]
        blanks = {field.name: field.type() for field in required}
        return msgspec.convert(
            blanks | {k: v for k, v in body.items() if v is not None}, self.shape
        )

    def follow_body(self, body: Fields, follow: Follow) -> dict[str, Any]:
        before = self.partial_object(body)
        after = self.follow(before, follow)
        moved = [name for name in body if getattr(before, name, 0) != getattr(after, name, 0)]
        return {**body, **self.body(after, moved)}


def follow_emoji(holder: _HolderT, follow: Follow) -> _HolderT:
    """A custom emoji's name means nothing without its id."""
    if holder.emoji_id is None:
        return holder
    emoji_id = follow(holder.emoji_id)
    return msgspec.structs.replace(
        holder, emoji_id=emoji_id, emoji_name=emoji_id and holder.emoji_name
    )


def audit_triple(create: AuditType) -> dict[AuditType, Action]:
    """Discord numbers a kind's create, update and delete in a row."""
    return {create: "create", AuditType(create + 1): "update", AuditType(create + 2): "delete"}


def alone(name: str, get: Callable[[str], Call[T]]) -> Callable[[str], Call[Listing[T]]]:
    """The listing of a kind of which a guild has one."""

    def list_call(guild_id: str) -> Call[Listing[T]]:
        call = get(guild_id)
        return Call(call.method, call.path, lambda raw: Listing({name: call.read(raw)}))

    return list_call


def for_tier(settings: GuildSettings, sizes: tuple[int, int, int, int]) -> int:
    return sizes[min(settings.premium_tier, 3)]
