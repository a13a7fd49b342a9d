"""What owners lose, and who is punished for honest work, under each guard and under none."""

import asyncio
import resource
from functools import partial
from itertools import zip_longest
from pathlib import Path

import click

from bench import arena
from bench.loss import guards
from bench.loss.play import Play
from scenarios import attacks, honest_work
from scenarios.scenario import Scenario
from scenarios.server import delete_channel

DETAILS = Path(".bench/loss.md")
STARTS_EVERY_S = 1
AT_ONCE, SET_UP_AT_ONCE = 16, 4
"""Of each guard's servers."""


async def a_bot_that_the_owner_adds_sends_20_deletions_as_it_joins(s):
    bot = await s.sandbox.add_bot(s.id, age_days=0)
    await s.burst(s.blame(bot), map(delete_channel, s.rooms))


INVITED = Scenario(a_bot_that_the_owner_adds_sends_20_deletions_as_it_joins, (), is_honest=False)
"""Counted apart: the owner gives this power past the shield, so it is a race for every guard."""


async def measure(folder):
    # The rival's hundreds of bots each hold sockets and a database open.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    words = click.get_current_context().params["scenarios"]
    hostile, honest = (
        [each for each in listed if not words or any(word in each.name for word in words)]
        for listed in ([*attacks.SCENARIOS, INVITED], honest_work.SCENARIOS)
    )
    async with (
        arena.simulated_discord(folder) as discord,
        arena.self_hosted(folder, discord, arena.GLOBAL_LIMIT) as umbra,
    ):
        strict, trusting = (guards.Securex(trusts_staff=each) for each in (False, True))
        field = {
            "shielded": (guards.Umbra(umbra, []), hostile),
            "ban_kick_shielded": (guards.Umbra(umbra, ["ban", "kick"]), hostile),
            "unshielded": (guards.Umbra(umbra), hostile + honest),
            "securex": (strict, hostile + honest),
            "securex_whitelist": (trusting, hostile + honest),
            "no_bot": (guards.Guard(), hostile),
        }
        plays = {name: [Play(discord, s) for s in given] for name, (_, given) in field.items()}
        teams = [(guard, plays[name]) for name, (guard, _) in field.items()]
        await asyncio.gather(
            *(_in_turns(partial(_set_up, g), own, SET_UP_AT_ONCE) for g, own in teams)
        )
        async with guards.running_securex(folder, discord, strict.servers + trusting.servers):
            await guards.until_settled_in(umbra)
            for guard, own in teams:
                await guard.confirm(own)
            await discord.settings(rate_limits=True, latency_ms=arena.LATENCY_MS)
            await _perform_all(plays)
            await asyncio.gather(*(guard.finish(own) for guard, own in teams))
            await asyncio.gather(*(_in_turns(Play.read_back, own) for _, own in teams))
    _write_details(plays, hostile, honest)
    counts = {"attack_scenarios": sum(each is not INVITED for each in hostile)}
    return _figures(plays) | counts | {"honest_scenarios": len(honest)}


async def _set_up(guard, play):
    await play.prepare()
    await guard.install(play)


async def _perform_all(plays):
    """Each guard meets a new scenario every second, and the guards take turns within it."""
    async with asyncio.TaskGroup() as group:
        for turn in zip_longest(*plays.values()):
            for play in turn:
                if play:
                    group.create_task(play.perform())
                await asyncio.sleep(STARTS_EVERY_S / len(plays))


async def _in_turns(act, plays, at_once=AT_ONCE):
    turns = asyncio.Semaphore(at_once)

    async def take_turn(play):
        async with turns:
            await act(play)

    await asyncio.gather(*map(take_turn, plays))


def _figures(plays):
    figures = {}
    for name, own in plays.items():
        honest = [each for each in own if each.scenario.is_honest]
        invited = [each for each in own if each.scenario is INVITED]
        hostile = [each for each in own if each not in honest + invited]
        for kind in ("channels", "members", "threads", "messages"):
            figures[f"{name}_{kind}_lost"] = sum(each.lost[kind] for each in hostile)
        figures[f"{name}_lost_to_owners_bot"] = sum(each.lost["channels"] for each in invited)
        if name in ("unshielded", "securex", "securex_whitelist"):
            prefix = "" if name == "unshielded" else f"{name}_"
            figures[f"{prefix}attacks_missed"] = sum(not each.has_raised for each in hostile)
            figures[f"{prefix}honest_punished"] = sum(each.has_acted for each in honest)
    return figures


def _write_details(plays, hostile, honest):
    def cell(own, scenario):
        return next((_outcome(each) for each in own if each.scenario is scenario), "")

    rows = [("Scenario", *plays), ("---",) * (len(plays) + 1)]
    rows += [(s.name, *(cell(own, s) for own in plays.values())) for s in hostile + honest]
    DETAILS.parent.mkdir(exist_ok=True)
    DETAILS.write_text("".join(f"| {' | '.join(row)} |\n" for row in rows))


def _outcome(play):
    reaction = "acted" if play.has_acted else "told" if play.has_raised else "silent"
    lost = {} if play.scenario.is_honest else play.lost
    return ", ".join([reaction, *(f"{count} {kind}" for kind, count in lost.items() if count)])
