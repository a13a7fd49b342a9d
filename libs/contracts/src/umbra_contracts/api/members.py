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


class ConsentWithdrawal(Model):
    guild_id: Snowflake | None = None
    """None withdraws from every guild."""


class MemberSummary(Model):
    remembered: int
    limit: int | None
    restorable: int


class MemberOutcome(Model):
    user_id: Snowflake
    outcome: str
    """`restored`, or the reason why not: `already_member`, `left`, `removed`, `banned`,
    `cannot_join`, `missing_permission`, `bot_not_in_guild` or `unavailable`."""
    restored_roles: list[Snowflake] = []
    withheld_roles: list[Snowflake] = []
    """Roles with dangerous permissions, or out of Umbra's reach. The owner gives them by hand."""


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
WITHDRAW_CONSENT = Operation(
    "guild", "consents.withdraw", ConsentWithdrawal, Empty, "Delete the acting user's data"
)
GET_MEMBER_SUMMARY = Operation(
    "guild", "members.summary", GuildRef, MemberSummary, "How many members are remembered"
)
START_MEMBER_RESTORE = Operation(
    "guild", "members.restore", GuildRef, MemberRestoreJob, "Bring back kicked members", 60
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
