"""The guild service: installations and their settings."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.incidents import Level
from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildRef, Model, Page, PageSize, Snowflake
from umbra_contracts.guild_config import GuildConfig

GuildStatus = Literal["active", "removed", "deleted"]
AccessLevel = Literal["manager", "delegate", "owner"]


class Guild(Model):
    id: UUID
    guild_id: Snowflake
    name: str
    icon_hash: str | None
    slug: str
    owner_discord_id: Snowflake
    owner_user_id: UUID | None
    status: GuildStatus
    bot_installed_at: datetime
    bot_removed_at: datetime | None
    config: GuildConfig
    access: AccessLevel = "manager"
    """The acting user's standing in this guild."""
    level: Level | None = None
    """Only in the public list of guilds, and there None if the checkup did not answer in time."""
    has_login: bool = True
    """The operator has set up logging in to the dashboard."""


class GuildQuery(Model):
    guild_ids: Annotated[list[Snowflake], msgspec.Meta(max_length=200)] = []
    """For a user: guilds that Discord says they manage. Those they own are always included."""
    cursor: str | None = None
    limit: PageSize = 200


class ConfigChange(GuildRef):
    changes: dict[str, Any]
    """Fields of `GuildConfig`, as JSON values. Each replaces the stored value."""
    seen: dict[str, Any] = {}
    """What those fields held when the caller read them. Others' edits since then are kept, and two
    edits of one value fail with code `changed_meanwhile`."""


class ConfigText(GuildRef):
    key: str
    """A field of `GuildConfig`, `slug`, or `antinuke_thresholds.PATTERN`."""
    value: str
    """As a person types it: `on`, `none`, a mention, ids with commas, `3/30s,10/10m`."""


class NewAllowance(GuildRef):
    user_id: Snowflake | None = None
    role_id: Snowflake | None = None
    patterns: list[str] = []
    minutes: Annotated[int, msgspec.Meta(ge=0, le=43_200)] | None = 60
    """None is for good, and needs patterns. 0 ends their allowances."""


class SlugChange(GuildRef):
    slug: str | None = None
    """None makes a new one from the guild's name."""


class Choice(Model):
    id: Snowflake
    name: str
    usable: bool = True
    """For a role: safe and possible to hand to people who join by link."""


class ConfigChoices(Model):
    text_channels: list[Choice]
    roles: list[Choice]


class PeopleQuery(GuildRef):
    search: Annotated[str, msgspec.Meta(max_length=100)] | None = None
    """The start of a member's username or nickname."""
    user_ids: Annotated[list[Snowflake], msgspec.Meta(max_length=100)] = []
    """Unknown ids are left out of the reply."""


GET_GUILD = Operation("guild", "guilds.get", GuildRef, Guild, "One guild and its settings")
LIST_GUILDS = Operation("guild", "guilds.list", GuildQuery, Page[Guild], "Guilds Umbra knows")
UPDATE_CONFIG = Operation("guild", "config.update", ConfigChange, GuildConfig, "Change settings")
SET_CONFIG = Operation("guild", "config.set", ConfigText, Guild, "Change one setting from text")
ALLOW = Operation(
    "guild", "config.allow", NewAllowance, GuildConfig, "Allow someone a big job, or end that"
)
GET_CONFIG_CHOICES = Operation(
    "guild", "config.choices", GuildRef, ConfigChoices, "Channels and roles to choose from"
)
FIND_PEOPLE = Operation("guild", "people.find", PeopleQuery, Page[Choice], "Users by id or name")
CHANGE_SLUG = Operation("guild", "slug.change", SlugChange, Guild, "Change the web-join slug")
MARK_DELETED = Operation("guild", "guilds.mark-deleted", GuildRef, Guild, "Say a guild is gone")
ERASE_GUILD_DATA = Operation("guild", "guilds.erase", GuildRef, Empty, "Erase a guild's content")
