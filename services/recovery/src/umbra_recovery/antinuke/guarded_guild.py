"""What the guard holds in memory of one guild."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.sql import Connection
from umbra_discord.audit_log import with_true_actors
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.antinuke.judge.patterns import Rules
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.read.origins import Origin
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import distrusted
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.switches import may_detect, rules_of
from umbra_recovery.generated import incidents as queries

_LOGGED_IN_PARTS = (AuditType.BAN, AuditType.PRUNE)
_REMOVALS_KEPT = 250
"""A bulk ban has at most 200."""


@dataclass(frozen=True)
class StoredState:
    """What Postgres says of the guild."""

    guild: KnownGuild
    watched_since: float | None
    """None while anti-nuke is off."""
    incidents: list[Record]
    """The latest attacks."""
    read_at: float

    @classmethod
    async def read(cls, conn: Connection, guild_id: str) -> "StoredState":
        read_at, guild = time.monotonic(), await get_guild(conn, guild_id)
        if not may_detect(guild):
            return cls(guild, None, [], read_at)
        since = await queries.get_watch_start(conn, guild_id=guild_id)
        return cls(guild, since, await records.latest(conn, guild_id, "attack"), read_at)


@dataclass
class GuardedGuild:
    stored: StoredState
    cache: GuildCache
    scores: Scores
    origins: dict[str, Origin] = field(default_factory=dict)
    lacks_links: bool = False
    """Umbra has made something since `origins` were read, and its true age is stored by now."""
    rules: Rules = field(default_factory=lambda: Rules({}))
    suspect_ids: frozenset[str] = frozenset()
    changed_at: float = 0
    """When this process last learnt that `stored` is out of date."""
    taken_back: set[str] = field(default_factory=set)
    """Actions whose grants have been revoked."""
    removals: list[AuditLogEntry] = field(default_factory=list)
    """The latest bans and prunes, which may be parts of one that is still being logged."""

    @property
    def guild(self) -> KnownGuild:
        return self.stored.guild

    def with_true_actors(self, entries: Sequence[AuditLogEntry]) -> dict[str, AuditLogEntry]:
        """By id, these entries and the earlier ones whose actor they reveal."""
        found = {entry.id: entry for entry in entries}
        if new := [entry for entry in entries if entry.action_type in _LOGGED_IN_PARTS]:
            self.removals = [*self.removals[-_REMOVALS_KEPT:], *new]
            was_nameless = {each.id for each in self.removals if each.actor_id is None}
            mended = with_true_actors(self.removals)
            found |= {
                each.id: each for each in mended if each.id in found or each.id in was_nameless
            }
        return found

    def adopt(self, stored: StoredState) -> None:
        self.stored, guild = stored, stored.guild
        if (rules := rules_of(guild)) != self.rules:
            self.rules = rules
        self.suspect_ids = frozenset(guild.suspect_ids).union(
            *(distrusted(record, guild) for record in stored.incidents)
        )
        for record in stored.incidents:
            self.taken_back.update(cause for measure in record.measures for cause in measure.causes)
            if record.released_at:
                self.scores.forgive([*record.suspect_ids, None], record.released_at)
