"""One scenario in a server of its own, paced by the clock and judged by reading Discord back."""

import asyncio
import time

from scenarios import reading
from scenarios.server import Server

PAUSE_S = 1
WARNING_S = 20
"""How long a guard has to tell the owner."""


class Play(Server):
    # A guard may have deleted the target, or banned the caller.
    REFUSALS = (403, 404)

    def __init__(self, sandbox, scenario):
        super().__init__(sandbox)
        self.scenario, self._acts = scenario, scenario.acts(self)

    async def pause(self):
        await asyncio.sleep(PAUSE_S)

    async def await_warning(self, *_, since=None):
        deadline = (since or time.monotonic()) + WARNING_S
        while self.guard_id and time.monotonic() < deadline and not await self._is_owner_told():
            await asyncio.sleep(0.5)

    async def attempt(self, by, method, path, *body):
        if method == "DELETE" and path.removeprefix("/channels/") in self.channels.values():
            # Whoever joins in is no loss to the server if a guard bans them.
            self.suspect(by)
        return await super().attempt(by, method, path, *body)

    async def prepare(self):
        await self.build()
        await anext(self._acts)
        assert not self.refusals, self.scenario.name
        self.before = await reading.Reading.of(self)

    async def perform(self):
        self._earlier_dms, self._earlier_entries = await self._dms(), await self._entries()
        try:
            await anext(self._acts, None)
        except Exception as error:
            # Honest work is not written to go on once a guard has interfered with it.
            if not (self.scenario.is_honest and await self._has_guard_acted()):
                error.add_note(f"in the scenario: {self.scenario.name}")
                raise
        self._ended_at = time.monotonic()

    async def read_back(self):
        self.has_acted = await self._has_guard_acted()
        if not (self.has_acted or self.scenario.is_honest):
            await self.await_warning(since=self._ended_at)
        self.has_raised = self.has_acted or await self._is_owner_told()
        after = await reading.Reading.of(self)
        culprits = self.attackers | self.accomplices
        self.lost = reading.lost(self.before, after, but=culprits)

    async def quiet_s(self):
        """Since the guard's last write here."""
        calls = await self.sandbox.calls(self.id)
        own = [c["at"] for c in calls if c["user_id"] == self.guard_id and c["method"] != "GET"]
        return time.time() - max(own, default=0)

    async def _entries(self):
        return len(await reading.guards_entries(self)) if self.guard_id else 0

    async def _has_guard_acted(self):
        """A new audit entry of the guard's means that it took power or undid work."""
        return await self._entries() > self._earlier_entries

    async def _dms(self):
        return len(await self.sandbox.messages(user_id=self.owner.id))

    async def _is_owner_told(self):
        return await self._dms() > self._earlier_dms
