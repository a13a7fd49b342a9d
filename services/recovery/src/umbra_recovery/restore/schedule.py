"""Which steps may start, as others end."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from umbra_recovery.restore.planning.model import Step


class Schedule:
    def __init__(self, steps: Mapping[int, Step], promised: Iterable[str] = ()) -> None:
        """`steps` are those that have not ended, by number. Lower numbers go first.

        `promised` tokens, once for each time, are given by steps that `add` will bring.
        """
        self.steps: dict[int, Step] = {}
        self.ready: dict[str, list[int]] = {}
        """By bucket, a heap of the steps that wait for nothing."""
        self._givers = Counter(promised)
        self._waiters: dict[str, list[int]] = defaultdict(list)
        self._awaited: Counter[int] = Counter()
        self.add(steps)

    def add(self, steps: Mapping[int, Step], promised: Iterable[str] = ()) -> None:
        """`promised` are the tokens that stood in for these steps."""
        self.steps |= steps
        self._givers.update(token for step in steps.values() for token in step.gives)
        self._givers.subtract(promised)
        for number, step in steps.items():
            for token in filter(self.is_pending, step.after):
                self._waiters[token].append(number)
                self._awaited[number] += 1
            if number not in self._awaited:
                self.put_back(number)

    def is_pending(self, token: str) -> bool:
        return self._givers[token] > 0

    def take(self, bucket: str) -> int:
        number = heapq.heappop(self.ready[bucket])
        if not self.ready[bucket]:
            del self.ready[bucket]
        return number

    def put_back(self, number: int) -> None:
        heapq.heappush(self.ready.setdefault(self.steps[number].bucket, []), number)

    def end(self, number: int) -> None:
        for token in self.steps.pop(number).gives:
            self._givers[token] -= 1
            for waiter in () if self._givers[token] else self._waiters.pop(token, ()):
                self._awaited[waiter] -= 1
                if not self._awaited[waiter]:
                    self.put_back(waiter)
