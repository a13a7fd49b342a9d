"""Which snapshots are kept, and under which limits. Nothing here does any I/O."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.base import Model
from umbra_contracts.entitlement import Entitlement, Limits
from umbra_contracts.guild_state import GuildState

NOTICE = timedelta(days=7)
"""From a downgrade until what the new plan lacks room for is dropped."""
LONGEST_KEEP = timedelta(days=90)
NEW_NORMAL_AFTER = timedelta(days=7)
"""What nobody has mended in this time is taken to be wanted."""
_INTACT_SHARE = 0.7
_FEWEST_LOST = 3


class Terms(Model):
    limits: Limits
    """The limits in force."""
    next_limits: Limits | None = None
    drop_at: datetime | None = None
    """When the lower `next_limits` take over."""
    suspended_at: datetime | None = None
    held_until: datetime | None = None
    """After a suspension, snapshots get their full time again."""

    def after(self, entitlement: Entitlement, at: datetime) -> "Terms":
        """The terms once the licence has changed."""
        if entitlement.status != "active":
            return replace(self, suspended_at=self.suspended_at or at)
        offered, terms = _for_snapshots(entitlement.limits), self
        limits = Limits(
            manual_snapshots=max(offered.manual_snapshots, self.limits.manual_snapshots),
            retention_days=max(offered.retention_days, self.limits.retention_days),
        )
        if self.suspended_at:
            held_until = at + timedelta(days=limits.retention_days)
            terms = replace(self, suspended_at=None, held_until=held_until, next_limits=None)
        if offered == limits:
            return replace(terms, limits=limits, next_limits=None, drop_at=None)
        if offered == terms.next_limits:
            return terms
        return replace(terms, limits=limits, next_limits=offered, drop_at=at + NOTICE)

    def as_of(self, now: datetime) -> "Terms":
        if self.next_limits and self.drop_at and self.drop_at <= now:
            return Terms(limits=self.next_limits)
        return self

    def horizon(self, now: datetime) -> datetime | None:
        """Anything older than this has outlived its retention.

        None while a warning or a hold runs.
        """
        is_held = self.drop_at or (self.held_until and now < self.held_until)
        return None if is_held else now - timedelta(days=self.limits.retention_days)

    def not_kept(self, newest_first: Sequence[Snapshot], now: datetime) -> list[Snapshot]:
        if self.limits == Limits():
            return list(newest_first)
        manual = [each for each in newest_first if each.trigger == "manual"]
        horizon = self.horizon(now)
        return manual[self.limits.manual_snapshots :] + [
            each
            for each in newest_first
            if each.trigger not in ("manual", "import") and horizon and each.created_at < horizon
        ]


def _for_snapshots(limits: Limits) -> Limits:
    return Limits(manual_snapshots=limits.manual_snapshots, retention_days=limits.retention_days)


def supersedes(later: GuildState, earlier: GuildState) -> bool:
    """False if the later has lost much of the earlier's roles or channels, or their names."""
    for section in ("roles", "channels"):
        had, has = (Counter(i.name for i in getattr(s, section).values()) for s in (earlier, later))
        lost = (had - has).total()
        if lost >= _FEWEST_LOST and lost > (1 - _INTACT_SHARE) * had.total():
            return False
    return True
