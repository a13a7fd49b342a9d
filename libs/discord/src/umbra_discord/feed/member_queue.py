"""Decides when one connection may ask Discord for a guild's members. Nothing here does any I/O."""

from collections import deque
from dataclasses import dataclass, field

from umbra_discord.feed.requests import PATIENCE_S, MembersRequest

WINDOW_S = 61
FRAMES = 100
URGENT_FRAMES = 106
"""Discord closes a connection at 120 frames a minute, and heartbeats count too."""
PER_GUILD_S = 30.0
_UNDER_WAY, _URGENT_UNDER_WAY = 2, 6
"""Few, since audit entries arrive behind the chunks on the same socket."""
_CHUNK_TIMEOUT_S = 15


@dataclass
class _Waiter:
    request: MembersRequest
    deadline: float
    heard_at: float


@dataclass
class Turn:
    """One request to Discord, which serves all who were waiting for that guild."""

    guild_id: str
    waiters: list[_Waiter]
    heard_at: float
    requested_at: float = 0
    indexes: set[int] = field(default_factory=set)

    @property
    def request_ids(self) -> list[str]:
        return [waiter.request.id for waiter in self.waiters]


class MemberQueue:
    def __init__(self) -> None:
        self.under_way: dict[str, Turn] = {}
        """By nonce."""
        self._waiting: dict[str, _Waiter] = {}
        self._sent_at: deque[float] = deque()
        self._not_before: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting or self.under_way)

    def add(self, request: MembersRequest, now: float) -> bool:
        """False if its turn would come too late. Adding it again keeps it alive."""
        if any(request.id in turn.request_ids for turn in self.under_way.values()):
            return True
        if request.id not in self._waiting:
            if self._wait_s(request, now) > request.patience_s:
                return False
            self._waiting[request.id] = _Waiter(request, now + request.patience_s, now)
        waiter = self._waiting[request.id]
        waiter.request, waiter.heard_at = request, now
        return True

    def next_turn(self, nonce: str, now: float) -> Turn | None:
        self._forget(now)
        for waiter in sorted(self._waiting.values(), key=lambda each: not each.request.is_urgent):
            guild_id, is_urgent = waiter.request.guild_id, waiter.request.is_urgent
            if (
                guild_id not in self._not_before
                and len(self._sent_at) < (URGENT_FRAMES if is_urgent else FRAMES)
                and len(self.under_way) < (_URGENT_UNDER_WAY if is_urgent else _UNDER_WAY)
            ):
                served = [w for w in self._waiting.values() if w.request.guild_id == guild_id]
                for each in served:
                    del self._waiting[each.request.id]
                self._sent_at.append(now)
                self._not_before[guild_id] = now + PER_GUILD_S
                self.under_way[nonce] = Turn(guild_id, served, now)
                return self.under_way[nonce]
        return None

    def put_back(self, nonce: str, wait_s: float, now: float) -> None:
        turn = self.under_way.pop(nonce)
        self._not_before[turn.guild_id] = now + wait_s
        for waiter in turn.waiters:
            waiter.heard_at = now
        self._waiting = {w.request.id: w for w in turn.waiters} | self._waiting

    def drop_hopeless(self, now: float) -> list[str]:
        """Gives the ids of the requests that Discord left unanswered, or that cannot be in time."""
        dropped = []
        for nonce, turn in list(self.under_way.items()):
            if now - turn.heard_at > _CHUNK_TIMEOUT_S:
                dropped += self.under_way.pop(nonce).request_ids
        for request_id, waiter in list(self._waiting.items()):
            earliest = max(now, self._not_before.get(waiter.request.guild_id, 0))
            if earliest > waiter.deadline or now - waiter.heard_at > PATIENCE_S:
                dropped.append(self._waiting.pop(request_id).request.id)
        return dropped

    def _wait_s(self, request: MembersRequest, now: float) -> float:
        self._forget(now)
        ahead = {
            waiter.request.guild_id
            for waiter in self._waiting.values()
            if waiter.request.is_urgent or not request.is_urgent
        } - {request.guild_id}
        frames = URGENT_FRAMES if request.is_urgent else FRAMES
        sent_at = list(self._sent_at)
        for _ in range(len(ahead) + 1):
            sent_at.append(sent_at[-frames] + WINDOW_S if len(sent_at) >= frames else now)
        return max(sent_at[-1], self._not_before.get(request.guild_id, 0)) - now

    def _forget(self, now: float) -> None:
        while self._sent_at and self._sent_at[0] <= now - WINDOW_S:
            self._sent_at.popleft()
        self._not_before = {each: at for each, at in self._not_before.items() if at > now}
