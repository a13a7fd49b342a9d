"""Counted rules that make chosen REST calls fail, lose their reply or hang."""

import asyncio
import itertools
import re
from collections.abc import Callable
from typing import Annotated, Literal

import msgspec

FaultAction = Literal[
    "error_before",
    "error_after",
    "lose_reply",
    "rate_limit",
    "hold_before",
    "hold_after",
    "late_effect",
    "cloudflare",
    "cloudflare_html",
]


class FaultRule(msgspec.Struct, forbid_unknown_fields=True):
    action: FaultAction
    method: str | None = None
    path: str = "**"
    user_id: str | None = None
    skip: Annotated[int, msgspec.Meta(ge=0)] = 0
    times: Annotated[int, msgspec.Meta(ge=1)] | None = 1
    status: Annotated[int, msgspec.Meta(ge=400, le=599)] = 502
    code: int = 0
    retry_after: Annotated[float, msgspec.Meta(ge=0)] = 1.0
    scope: Literal["user", "shared", "global"] = "user"

    def __post_init__(self) -> None:
        if self.is_cloudflare and self.path.startswith("/toss/"):
            raise ValueError("Cloudflare stands before Discord, not before Toss")

    @property
    def is_cloudflare(self) -> bool:
        return self.action in ("cloudflare", "cloudflare_html")


class Fault:
    def __init__(self, rule: FaultRule) -> None:
        self.rule = rule
        self.hits = 0
        self._matches = 0
        self._path = re.compile(re.escape(rule.path).replace(r"\*\*", ".*").replace(r"\*", "[^/]+"))
        self.delayed: list[Callable[[], object]] = []
        """Calls that were answered with an error, and take effect when the fault ends."""
        self._ended = asyncio.Event()
        self._drops_held_calls = False

    def claims(self, method: str, path: str, user_id: str | None) -> bool:
        """Count the call if it matches, and say whether it is one of those to disturb."""
        rule = self.rule
        if (
            self._ended.is_set()
            or (rule.method or method).upper() != method
            or rule.user_id not in (None, user_id)
            or not self._path.fullmatch(path)
        ):
            return False
        self._matches += 1
        turn = self._matches - rule.skip
        return turn > 0 and (rule.times is None or turn <= rule.times)

    async def hold(self) -> bool:
        """Wait for the fault's end, and say whether the call may go on."""
        await self._ended.wait()
        return not self._drops_held_calls

    def end(self, *, drop: bool = False) -> None:
        self._drops_held_calls = drop
        self._ended.set()
        while self.delayed and not drop:
            self.delayed.pop(0)()
        self.delayed.clear()


class Faults:
    def __init__(self) -> None:
        self.by_id: dict[str, Fault] = {}
        self._ids = itertools.count(1)

    def add(self, rule: FaultRule) -> str:
        fault_id = str(next(self._ids))
        self.by_id[fault_id] = Fault(rule)
        return fault_id

    def strike(
        self,
        method: str,
        path: str,
        user_id: str | None,
        under: str = "",
        among: Callable[[FaultRule], bool] = lambda _: True,
    ) -> Fault | None:
        """The fault that disturbs this call, of those whose rule's path starts with `under`."""
        for fault in self.by_id.values():
            eligible = fault.rule.path.startswith(under) and among(fault.rule)
            if eligible and fault.claims(method, path, user_id):
                fault.hits += 1
                return fault
        return None

    def clear(self, *, drop: bool = False) -> None:
        for fault in self.by_id.values():
            fault.end(drop=drop)
        self.by_id.clear()
