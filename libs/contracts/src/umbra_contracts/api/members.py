"""The guild service: web join, and bringing back the members who consented."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef, Model, Page, Snowflake


class SlugRef(Model):
    slug: str


class JoinPage(Model):
    guild_id: Snowflake
    name: str
    icon_hash: str | None
    slug: str


class JoinRequest(SlugRef):
    code: str
    """From Discord's consent page, for the scopes `identify guilds.join`."""
    redirect_uri: str
    to_replacement: bool = False
    """Whether they also agree to be added to a server that replaces this one."""


class JoinResult(Model):
    guild: JoinPage
    user_id: Snowflake
    already_member: bool
    remembered: bool


class Consent(Model):
    guild_id: Snowflake
    guild_name: str
    consented_at: datetime
    role_ids: list[Snowflake]
    state: str
    """`member`, `kicked` (thrown out in an attack, and can be brought back), `removed` (in a way
    that does not count as an attack), `banned` or `left`."""
    consent_again_at: str | None = None
    """The path of the join page, if the tokens came from a backup and no longer work."""
    to_replacement: bool = False
    """If the server is lost, its owner may add them to one that replaces it."""
    replacement_guild_id: Snowflake | None = None
    """The server that they were added to. The consent is then used up."""


class ConsentChange(GuildRef):
    to_replacement: bool


class ConsentWithdrawal(Model):
    guild_id: Snowflake | None = None
    """None withdraws from every guild."""


class MemberSummary(Model):
    remembered: int
    limit: int | None
    restorable: int
    need_consent: int = 0
    """Remembered, but their tokens came from a backup and no longer work."""


class MemberOutcome(Model):
    user_id: Snowflake
    outcome: str
    """`restored`, or the reason why not: `already_member`, `left`, `removed`, `banned`,
    `cannot_join`, `missing_permission`, `bot_not_in_guild`, `needs_consent` or `unavailable`.
    From a lost server, also `no_consent` and `not_lost`."""
    restored_roles: list[Snowflake] = []
    withheld_roles: list[Snowflake] = []
    """Roles with dangerous permissions, or out of Umbra's reach. The owner gives them by hand."""
    missing_roles: list[Snowflake] = []
    """Roles of the lost server that the replacement has no copy of."""


class MemberRestoreJob(Model):
    id: UUID
    guild_id: Snowflake
    status: Literal["running", "completed", "failed"]
    total: int
    done: int
    restored: int
    report: list[MemberOutcome]
    created_at: datetime
    finished_at: datetime | None
    source_guild_id: Snowflake | None = None
    """The lost server that the members come from, if they do."""


class MemberSource(GuildRef):
    """A server of the same owner that was deleted, or that Umbra is no longer in."""

    name: str
    remembered: int
    movable: int
    """Those of them who agreed, were members to the end, and have not been brought over yet."""
    missing_roles: int
    """How many of their roles have no copy here. Restoring its snapshot here makes them."""


class MemberMove(GuildRef):
    source_guild_id: Snowflake


class MemberRestoreRef(GuildRef):
    job_id: UUID


class TokenRotation(Model):
    resealed: int
    unreadable: list[Snowflake]
    """Users whose tokens no key in `UMBRA_ENCRYPTION_KEYS` opens."""


GET_JOIN_PAGE = Operation("guild", "join.page", SlugRef, JoinPage, "The guild behind a slug")
JOIN = Operation("guild", "join.complete", JoinRequest, JoinResult, "Add a consenting user", 30)
LIST_CONSENTS = Operation(
    "guild", "consents.list", Empty, Page[Consent], "What web join stores about the acting user"
)
CHANGE_CONSENT = Operation(
    "guild", "consents.change", ConsentChange, Empty, "Agree to a replacement server, or not"
)
WITHDRAW_CONSENT = Operation(
    "guild", "consents.withdraw", ConsentWithdrawal, Empty, "Delete the acting user's data"
)
GET_MEMBER_SUMMARY = Operation(
    "guild", "members.summary", GuildRef, MemberSummary, "How many members are remembered"
)
START_MEMBER_RESTORE = Operation(
    "guild", "members.restore", GuildRef, MemberRestoreJob, "Bring back kicked members", 60
)
LIST_MEMBER_SOURCES = Operation(
    "guild", "members.sources", GuildRef, Page[MemberSource], "The owner's lost servers"
)
START_MEMBER_MOVE = Operation(
    "guild", "members.move", MemberMove, MemberRestoreJob, "Bring in a lost server's members", 60
)
GET_MEMBER_RESTORE = Operation(
    "guild", "members.restores.get", MemberRestoreRef, MemberRestoreJob, "One job and its report"
)
LIST_MEMBER_RESTORES = Operation(
    "guild", "members.restores.list", GuildPageQuery, Page[MemberRestoreJob], "Jobs, newest first"
)
ROTATE_TOKENS = Operation(
    "guild", "consents.reseal", Empty, TokenRotation, "Encrypt tokens under the newest key", 600
)
