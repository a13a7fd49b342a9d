"""The application, its gateway, and its OAuth2 tokens."""

from umbra_contracts.base import Model
from umbra_discord.payloads.lenient import Reader

_MEMBERS_INTENT_FLAGS = 1 << 14 | 1 << 15


class Owner(Model):
    id: str


class Team(Model):
    owner_user_id: str


class Application(Model):
    id: str
    name: str | None = None
    flags: int | None = None
    owner: Owner | None = None
    team: Team | None = None

    @property
    def owner_id(self) -> str | None:
        """A team's application has a stand-in for `owner`, who is no person."""
        if self.team:
            return self.team.owner_user_id
        return self.owner.id if self.owner else None

    @property
    def has_members_intent(self) -> bool | None:
        """None if Discord did not say."""
        return None if self.flags is None else bool(self.flags & _MEMBERS_INTENT_FLAGS)


class SessionStartLimit(Model):
    total: int
    remaining: int
    reset_after: int
    """In milliseconds."""
    max_concurrency: int = 1


class GatewayInfo(Model):
    url: str
    shards: int
    session_start_limit: SessionStartLimit


class TokenReply(Model):
    access_token: str
    refresh_token: str | None = None
    expires_in: int = 0
    scope: str = ""


read_application = Reader("application", Application)
read_gateway_info = Reader(
    "gateway",
    GatewayInfo,
    converters={"session_start_limit": Reader("session start limit", SessionStartLimit).whole},
)
read_token_reply = Reader("token reply", TokenReply)
