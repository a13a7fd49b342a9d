"""Notices a flood of joins, at no cost to the guilds where people join one by one."""

from collections import defaultdict, deque

from umbra_recovery.antinuke.read.actions import Action

JOIN = "join"
_BATCH, _WITHIN_S = 10, 12


class Joins:
    def __init__(self) -> None:
        self._times: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_BATCH))

    def count(self, guild_id: str, at: float) -> Action | None:
        """One action stands for ten joins in quick succession."""
        times = self._times[guild_id]
        times.append(at)
        if len(times) < _BATCH or at - times[0] > _WITHIN_S:
            return None
        del self._times[guild_id]
        return Action(id=f"{JOIN}:{times[0]}:{at}", at=at, kind=JOIN, count=_BATCH)

    def forget(self, now: float) -> None:
        for guild_id in [
            each for each, times in self._times.items() if times[-1] < now - _WITHIN_S
        ]:
            del self._times[guild_id]
