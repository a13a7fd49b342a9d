"""What a mirror may have missed in a gap, and has yet to find out.

Each is a recheck. Its subject is one of the three below, or a kind that is listed separately.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import IntEnum

from umbra_chassis.clock import utc_now
from umbra_chassis.sql import Connection
from umbra_recovery.generated import rechecks as queries
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.generated.tables import MirrorDoubtsRow
from umbra_recovery.structure.kinds import KINDS

Recheck = MirrorDoubtsRow

FEED = "feed"
"""The feed lost events, and the bot has yet to say whether any was this guild's."""
LOG = "log"
"""The audit log has yet to say what happened."""
STRUCTURE = "structure"
"""The kinds that come with the guild, when no GUILD_CREATE has brought them."""

WITH_GUILD = tuple(name for name, kind in KINDS.items() if kind.comes_with_guild)
LISTED_APART = tuple(name for name in KINDS if name not in WITH_GUILD)
UNLOGGED = tuple(name for name in LISTED_APART if KINDS[name].changes_unlogged)
"""Any gap puts these in doubt."""
LOGGED = tuple(name for name in LISTED_APART if name not in UNLOGGED)
"""A gap puts these in doubt only if the audit log names them."""

_LOG_LAG = timedelta(seconds=1.5)
"""An entry takes a moment to show in the log."""
_NEWS_LAG = timedelta(seconds=1)


class Priority(IntEnum):
    QUIET = 0
    ACTIVE = 1
    """Something is known to have happened in the gap."""
    AWAITED = 2
    """A snapshot or a restore is waiting."""


async def add(
    conn: Connection,
    guild_ids: Iterable[str],
    subjects: Iterable[str],
    since: datetime | None,
    until: datetime,
    priority: int = Priority.QUIET,
) -> None:
    """Adds rechecks. Without `since`, each starts at the last event that its mirror has had."""
    if subjects := list(subjects):
        await queries.add_rechecks(
            conn,
            guild_ids=list(guild_ids),
            subjects=subjects,
            since=since,
            until=until,
            priority=int(priority),
            due_at=min(until, utc_now()) + _LOG_LAG * (LOG in subjects),
        )


async def add_outdated(conn: Connection, guild_id: str, kinds: Iterable[str], at: datetime) -> None:
    """Adds rechecks for kinds of which an event has said only that they changed."""
    await add(conn, [guild_id], kinds, at - _NEWS_LAG, at, Priority.ACTIVE)


async def settle(conn: Connection, *rechecks: Recheck) -> bool:
    """Closes the rechecks. Returns False if they are closed already, or another gap has come."""
    versions = [recheck.version for recheck in rechecks]
    return not rechecks or bool(
        await queries.settle_rechecks(conn, guild_id=rechecks[0].guild_id, versions=versions)
    )


async def kinds_in_doubt(conn: Connection, guild_id: str) -> set[str]:
    kinds: set[str] = set()
    covered = {FEED: tuple(KINDS), LOG: LOGGED, STRUCTURE: WITH_GUILD}
    for recheck in await queries.list_rechecks(conn, guild_id=guild_id):
        mirror = await get_mirror(conn, guild_id=guild_id) if recheck.subject == LOG else None
        # After a full fetch, the log is read only for the actors.
        if mirror is None or recheck.until > mirror.fetched_at:
            kinds.update(covered.get(recheck.subject, [recheck.subject]))
    return kinds
