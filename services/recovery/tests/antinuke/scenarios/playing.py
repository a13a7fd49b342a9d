"""Plays scenarios side by side, each in a server of its own, and compares what came of each."""

import asyncio
import traceback
from collections import Counter
from dataclasses import dataclass, field

from scenarios import reading
from scenarios.scenario import ATTACK, NOTHING, NOTICE, SWITCHES
from scenarios.server import post
from umbra_chassis.loops import cancel_all
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

from .pace import Pace
from .watched_server import WatchedServer

_ACTING_AT_ONCE = 12
"""More would slow each actor down, and the judge goes by the clock."""
_UNFINISHED = """SELECT guild_id FROM antinuke_sightings UNION SELECT guild_id FROM waiting_notices
    UNION SELECT guild_id FROM incidents WHERE is_pending"""


@dataclass
class Result:
    name: str
    outcome: str = "?"
    why: str = ""
    punished: dict = field(default_factory=dict)
    lost: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)

    def __str__(self):
        ways = Counter(way for each in self.punished.values() for way in sorted(each))
        punished = f"{len(self.punished)} ({', '.join(ways)})" if ways else "nobody"
        lost = ", ".join(f"{n} {kind}" for kind, n in self.lost.items() if n) or "nothing"
        return f"| {self.name} | {self.outcome} | {punished} | {lost} | {self.why} |"


class Play:
    def __init__(self, scenario, server):
        self.scenario, self.server, self._acts = scenario, server, scenario.acts(server)
        self.result = Result(scenario.name)

    async def prepare(self):
        await self.server.build()
        await anext(self._acts)
        assert not self.server.refusals, self.result.name
        self.server.open(await self.server.sandbox.install(self.server.id))
        self._before = await reading.Reading.of(self.server)

    async def perform(self, turns):
        try:
            async with turns:
                await anext(self._acts, None)
            await self._compare(await self._settled())
            await anext(self._acts, None)
        except Exception:
            self.result.faults.append(traceback.format_exc(limit=-3))

    async def _settled(self):
        """The incidents, once Umbra has nothing left to do."""
        s = self.server
        # Not everything leaves an audit entry, so a harmless one marks the end.
        welcome = s.channels["welcome"]
        message = await s.call(s.owner, *post(welcome))
        await s.call(s.owner, "PUT", f"/channels/{welcome}/messages/pins/{message['id']}")
        await s.judged("sync")
        async with asyncio.timeout(180):
            while True:
                if not await s.finds(_UNFINISHED):
                    found = await s.incidents()
                    if not any(i.report.will_undo or i.report.stage == "undoing" for i in found):
                        return found
                await asyncio.sleep(0.5)

    async def _compare(self, incidents):
        s, scenario, result = self.server, self.scenario, self.result
        severities = {each.severity for each in incidents}
        result.outcome = next((each for each in (ATTACK, NOTICE) if each in severities), NOTHING)
        result.why = "; ".join(each.why for each in incidents)
        if scenario.is_mended and result.outcome == NOTICE:
            for notice in incidents:
                await s.undo(notice)

        before, after = self._before, await reading.Reading.of(s)
        entries, culprits = await reading.guards_entries(s), s.attackers | s.accomplices
        result.punished, result.lost = (
            reading.punished(before, entries),
            reading.lost(before, after),
        )
        faults = {
            "outcome": result.outcome not in scenario.outcomes and (result.outcome, result.why),
            "bystanders punished": [v for k, v in result.punished.items() if k not in culprits],
        }
        if scenario.is_honest:
            # What the work itself removed was meant to go. Only Umbra could lose anything here.
            result.lost = result.lost if entries else {}
            faults["calls refused"] = s.refusals
            faults["Umbra's changes"] = Counter(each["action_type"] for each in entries)
        else:
            armed = [each for each in s.attackers if after.power_of(each)]
            most = scenario.most_lost
            # A channel's messages go with it.
            most = {"messages": 4 * most.get("channels", 0)} | most
            faults["still armed"] = result.outcome == ATTACK and armed
            faults["lost too much"] = {k: n for k, n in result.lost.items() if n > most.get(k, 0)}
            faults["unmended"] = scenario.is_mended and reading.unmended(before, after, culprits)
        result.faults += [f"{name}: {found}" for name, found in faults.items() if found]


async def play(stage, scenarios):
    """Prints the table, which `pytest -rP` shows, and gives what went wrong."""
    await stage.connect()
    await stage.start()
    pace = Pace(stage.umbra.redis)
    following = asyncio.create_task(pace.follow_the_feed())
    try:
        plays = [Play(scenario, WatchedServer(stage, pace)) for scenario in scenarios]
        await asyncio.gather(*(each.prepare() for each in plays))
        servers = [each.server for each in plays]
        await stage.umbra.publish(
            *(samples.installed(s.id, s.owner.id, **SWITCHES) for s in servers),
            *(samples.licensed(s.id, "ENTERPRISE") for s in servers),
        )
        for server in servers:
            await eventually(server.is_known)
        turns = asyncio.Semaphore(_ACTING_AT_ONCE)
        await asyncio.gather(*(each.perform(turns) for each in plays))
    finally:
        await cancel_all([following])

    results = [each.result for each in plays]
    print("| Scenario | Outcome | Punished | Lost for good | Why |", "|---" * 5 + "|", sep="\n")
    print(*results, sep="\n")
    print("Outcomes:", dict(Counter(each.outcome for each in results)))
    print("Lost:", dict(sum((Counter(each.lost) for each in results), Counter())))
    return "\n".join(f"{each.name}: {fault}" for each in results for fault in each.faults)
