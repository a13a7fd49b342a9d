"""Everything Discord remembers. This is what a state file holds."""

import secrets
import time
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime

from umbra_sandbox.accounts import APPLICATION_ID, BOT_TOKEN, token_prefix
from umbra_sandbox.discord.limits import Limiter
from umbra_sandbox.discord.model import (
    Asset,
    DirectChannel,
    Grant,
    Guild,
    Interaction,
    Json,
    LoggedCall,
    Member,
    Role,
    User,
)
from umbra_sandbox.discord.settings import Settings

DISCORD_EPOCH_MS = 1_420_070_400_000
CALLS_KEPT_PER_GUILD = 250_000
YEAR_IN_DAYS = 365
DISCORD_ITSELF = User("1000000000000000000", "Discord", token="", bot=True)
"""The author of what Discord does on its own. It is in no guild."""

_BACKDATED = 1 << 21


def timestamp(at: float | None = None) -> str:
    moment = datetime.fromtimestamp(time.time() if at is None else at, UTC)
    return moment.isoformat(timespec="microseconds")


def optional_timestamp(at: float | None) -> str | None:
    return None if at is None else timestamp(at)


def days_ago(days: float) -> float:
    return time.time() - days * 24 * 3600


def created_at(snowflake: str) -> float:
    return ((int(snowflake) >> 22) + DISCORD_EPOCH_MS) / 1000


class World:
    # On the class, since an older state file lacks it.
    _backdated_ids = 0

    def __init__(self) -> None:
        self.settings = Settings()
        self.limiter = Limiter()
        self.umbra = User(APPLICATION_ID, "Umbra", BOT_TOKEN, bot=True)
        self.users = {self.umbra.id: self.umbra}
        self.users_by_token = {self.umbra.token: self.umbra}
        self.guilds: dict[str, Guild] = {}
        self.guild_ids: dict[str, str] = {}
        """The guild of every channel, webhook and invite there has ever been."""
        self.direct_channels: dict[str, DirectChannel] = {}
        self.direct_channel_ids: dict[frozenset[str], str] = {}
        self.messages: dict[str, dict[str, Json]] = {}
        """By channel, then by id, in wire form."""
        self.pinned_at: dict[str, str] = {}
        self.nonces: dict[tuple[str, str], tuple[float, Json]] = {}
        self.assets: dict[str, Asset] = {}
        """By CDN path, without the extension."""
        self.commands: dict[tuple[str, str | None], dict[str, Json]] = {}
        """By application and guild (None for global), then by id."""
        self.interactions: dict[str, Interaction] = {}
        """By token."""
        self.codes: dict[str, Grant] = {}
        self.access_tokens: dict[str, Grant] = {}
        self.refresh_tokens: dict[str, Grant] = {}
        self.calls: dict[str, deque[LoggedCall]] = {}
        self._last_id = 0

    def now(self) -> float:
        """The clock for limits and expiry, which a test can push forward."""
        return self.limiter.now()

    def next_id(self, age_days: float = 0) -> str:
        if age_days:
            # A bit that no new id reaches, and a count, keep it apart from the others of its time.
            self._backdated_ids += 1
            born_ms = int(days_ago(age_days) * 1000) - DISCORD_EPOCH_MS
            return str(born_ms << 22 | _BACKDATED | self._backdated_ids % _BACKDATED)
        earliest = (int(time.time() * 1000) - DISCORD_EPOCH_MS) << 22
        self._last_id = max(earliest, self._last_id + 1)
        return str(self._last_id)

    def add_user(self, name: str | None = None, *, bot: bool = False, age_days: float = 0) -> User:
        user = User(self.next_id(age_days), name or f"member{len(self.users)}", token="", bot=bot)
        self.users[user.id] = user
        self.issue_token(user)
        return user

    def issue_token(self, user: User) -> None:
        self.users_by_token.pop(user.token, None)
        user.token = f"{token_prefix(user.id)}.sandbox.{secrets.token_hex(8)}"
        self.users_by_token[user.token] = user

    def revoke_authorization(self, user_id: str) -> None:
        for grants in (self.codes, self.access_tokens, self.refresh_tokens):
            for token in [token for token, grant in grants.items() if grant.user_id == user_id]:
                del grants[token]

    def add_guild(self, guild: Guild) -> None:
        self.guilds[guild.id] = guild
        self.guild_ids.update(dict.fromkeys(guild.channels, guild.id))
        self.calls[guild.id] = deque(maxlen=CALLS_KEPT_PER_GUILD)

    def guilds_of(self, user: User) -> list[Guild]:
        return [guild for guild in self.guilds.values() if user.id in guild.members]

    def direct_channel(self, one: User, other: User) -> DirectChannel:
        pair = frozenset((one.id, other.id))
        if pair not in self.direct_channel_ids:
            channel = DirectChannel(self.next_id(), (one, other))
            self.direct_channels[channel.id] = channel
            self.direct_channel_ids[pair] = channel.id
        return self.direct_channels[self.direct_channel_ids[pair]]

    def message(self, channel_id: str, message_id: str | None) -> Json | None:
        return self.messages.get(channel_id, {}).get(message_id or "")

    def messages_in(self, channel_ids: Iterable[str]) -> list[Json]:
        """Oldest first."""
        found = (m for each in channel_ids for m in self.messages.get(each, {}).values())
        return sorted(found, key=lambda message: int(message["id"]))

    def rank(self, role: Role) -> tuple[int, int]:
        """Sorts roles from the lowest to the highest."""
        return role.position, int(role.id) * (-1 if self.settings.lower_role_id_ranks_higher else 1)

    def top_role(self, guild: Guild, member: Member) -> Role:
        return max((guild.roles[role_id] for role_id in (guild.id, *member.roles)), key=self.rank)
