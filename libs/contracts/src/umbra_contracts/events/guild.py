"""Events of the guild service."""

from uuid import UUID

from umbra_contracts.base import Snowflake
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.guild_config import GuildProfile


class GuildProfileEvent(GuildEvent):
    """Carries the guild's whole profile as it stands after the change."""

    producer = "guild"
    aggregate = ("guild", "guild_id")

    profile: GuildProfile


class BotInstalled(GuildProfileEvent):
    """Umbra was added to a guild, for the first time or again."""

    discord_guild_id: Snowflake
    installer_user_id: Snowflake
    """The owner, when the audit log does not name the installer."""
    reinstalled: bool = False
    was_deleted: bool = False
    """The guild had been marked deleted, so its licence starts over at Free."""
    missing_permissions: list[str] = []
    """Names, such as VIEW_AUDIT_LOG, of permissions that Umbra asks for and was not given."""


class BotKicked(GuildProfileEvent):
    """Umbra is out of the guild. Discord reports a deleted guild in the same way."""


class GuildDeleted(GuildProfileEvent):
    """Discord keeps answering Unknown Guild, or the operator said the guild is gone."""


class GuildOwnerChanged(GuildProfileEvent):
    """The guild has a new owner."""

    old_discord_id: Snowflake
    new_discord_id: Snowflake
    old_owner_id: UUID | None = None
    """The Umbra user, if that person ever logged in."""
    new_owner_id: UUID | None = None


class GuildConfigUpdated(GuildProfileEvent):
    """The guild's Umbra settings or its slug changed."""

    changed_fields: list[str]
    weakened_fields: list[str] = []
    """Those of them whose change leaves the guild less protected."""


class GuildProfileUpdated(GuildProfileEvent):
    """The guild's name, icon, language or system channel changed on Discord."""


class GuildDataErased(GuildEvent):
    """The owner, the operator or 90 days of absence ended the keeping of a guild's content.

    Each service drops what it holds of the guild's structure, members and messages. The
    installation, licence, payments and audit trail stay.
    """

    producer = "guild"
    aggregate = ("guild", "guild_id")

    reason: str


class MemberEvent(GuildEvent):
    producer = "guild"
    aggregate = ("member", "member_id")

    member_id: Snowflake


class MemberJoinedViaWebJoin(MemberEvent):
    """A user joined through the guild's web-join link."""

    slug: str
    remembered: bool = True
    """False when the plan's cap was reached, so no consent was stored."""


class MemberRestored(MemberEvent):
    """A member who had consented was brought back into the guild."""

    restored_roles: list[Snowflake]
    source_guild_id: Snowflake | None = None
    """The lost guild that they consented in, if this one replaces it."""


class MemberConsentChanged(MemberEvent):
    """A user agreed to be added to a guild that replaces this one, or took that back."""

    to_replacement: bool


class MemberConsentNeeded(MemberEvent):
    """A user's tokens came from a backup and no longer work, so they have to consent again."""


class MemberConsentWithdrawn(MemberEvent):
    """A user deleted what web join had stored about them."""
