"""The latest joins: whether they are a flood, and who has come that the mirror may yet lack."""

from collections import defaultdict, deque

from umbra_contracts.guild_state import Member
from umbra_discord.events import MEMBER_ADD
from umbra_discord.feed.event import GatewayEvent
from umbra_recovery.antinuke.read.actions import Action

JOIN = "join"
_BATCH, _WITHIN_S = 10, 12
_MIRRORED_WITHIN_S = 5


class Joins:
    def __init__(self) -> None:
        self._times: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_BATCH))
        self._recent: defaultdict[str, deque[GatewayEvent]] = defaultdict(deque)

    def remember(self, event: GatewayEvent) -> None:
        """It is read only if someone is acted against whom the mirror does not know."""
        self._recent[event.guild_id].append(event)

    def members_of(self, guild_id: str) -> dict[str, Member]:
        found = map(MEMBER_ADD.read, self._recent.get(guild_id, ()))
        return {each.id: each for each in found if each}

    def count(self, guild_id: str, at: float) -> Action | None:
        """One action stands for ten joins in quick succession."""
        times = self._times[guild_id]
        times.append(at)
        if len(times) < _BATCH or at - times[0] > _WITHIN_S:
            return None
        del self._times[guild_id]
        return Action(id=f"{JOIN}:{times[0]}:{at}", at=at, kind=JOIN, count=_BATCH)

    def forget(self, now: float) -> None:
        for guild_id, recent in list(self._recent.items()):
            while recent and recent[0].received_at < now - _MIRRORED_WITHIN_S:
                recent.popleft()
            if not recent:
                del self._recent[guild_id]
        for guild_id in [
            each for each, times in self._times.items() if times[-1] < now - _WITHIN_S
        ]:
            del self._times[guild_id]
