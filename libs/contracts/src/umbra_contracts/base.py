"""Building blocks of every type on the wire."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar, dataclass_transform
from uuid import UUID

import msgspec

# `\Z` would be stricter than `$`, but the pattern must also be valid in JSON Schema.
Snowflake = Annotated[str, msgspec.Meta(pattern=r"^[0-9]{1,20}(?!\n)$", description="A Discord id")]
Locale = Literal["en", "ko"]
PageSize = Annotated[int, msgspec.Meta(ge=1, le=500)]

ItemT = TypeVar("ItemT")


class _ModelMeta(msgspec.StructMeta):
    # msgspec does not pass `kw_only` on to subclasses.
    def __new__(cls, *args: Any, **options: Any) -> "_ModelMeta":
        return super().__new__(cls, *args, **{"kw_only": True, **options})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(msgspec.field,))
class Model(msgspec.Struct, frozen=True, metaclass=_ModelMeta):
    """Immutable, keyword-only, and tolerant of unknown fields."""


class Empty(Model):
    """A request or reply with nothing to say."""


class GuildRef(Model):
    guild_id: Snowflake


class GuildPageQuery(GuildRef):
    cursor: str | None = None
    limit: PageSize = 50


class Page(Model, Generic[ItemT]):
    items: list[ItemT]
    next_cursor: str | None = None


class Proof(Model):
    """That a login has shown a second factor."""

    at: datetime
    factor_id: UUID | None = None
    """None for a recovery code."""


class Actor(Model):
    """On whose behalf a call is made. Without a user, it is the operator."""

    user_id: Snowflake | None = None
    locale: Locale = "en"
    has_factor: bool = False
    """The gateway knows so, perhaps before its event has arrived. The bot does not know."""
    proof: Proof | None = None
    """The gateway passes it on only while it is fresh."""

    @property
    def is_operator(self) -> bool:
        return self.user_id is None


OPERATOR = Actor()


def locale_of(language_tag: str | None) -> Locale:
    """The supported locale nearest to a Discord or browser language tag."""
    return "ko" if (language_tag or "").lower().split("-")[0] == "ko" else "en"
