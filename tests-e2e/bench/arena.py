"""A sandbox in a process of its own, on which Umbra and then a rival can run."""

import asyncio
import math
import random
import shutil
import sys
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import psycopg

from system.stack import RunningStack
from umbra_chassis.cli import operator_client
from umbra_contracts.api import snapshots
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_discord.permissions import Permission
from umbra_sandbox import layouts
from umbra_sandbox.client import UMBRA, SandboxClient
from umbra_stack.process import HOST, Command, free_ports, is_listening
from umbra_stack.protection import until
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually

RIVALS = Path(__file__).parent / "rivals"
PATIENCE_S = 1800
LATENCY_MS = 25
GLOBAL_LIMIT = 50
UNLIMITED = 100_000
"""Requests a second, where Discord's 50 would be all that a benchmark measured."""


@contextmanager
def child(folder, name, *arguments, **environment):
    process = Command(list(map(str, arguments)), environment).start(folder / f"{name}.log")
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def rival(folder, name, program, *arguments, **environment):
    """A stranger's code, which sees none of the developer's variables."""
    variables = (f"{key}={value}" for key, value in environment.items())
    return child(folder, name, "env", "-i", *variables, shutil.which(program), *arguments)


@asynccontextmanager
async def simulated_discord(folder):
    [port] = free_ports(1)
    with child(folder, "sandbox", sys.executable, "-m", "umbra_sandbox", "--port", port):
        await eventually(lambda: is_listening(port))
        async with SandboxClient(f"http://{HOST}:{port}") as discord:
            await discord.settings(rate_limits=False)
            yield discord


@asynccontextmanager
async def self_hosted(folder, discord, requests_per_second=UNLIMITED, options=()):
    settings = {k: v for k, v in sandbox_environment(discord.url).items() if "DISCORD" in k}
    settings["DISCORD_REQUESTS_PER_SECOND"] = str(requests_per_second)
    with RunningStack(folder / "umbra", *options, quiet=True, **settings) as stack:
        async with (
            operator_client(stack.folder) as services,
            await psycopg.AsyncConnection.connect(stack.admin_url, autocommit=True) as database,
        ):
            yield SimpleNamespace(stack=stack, services=services, database=database)


async def scalar(database, query):
    return (await (await database.execute(query)).fetchone())[0]


async def until_none(database, query):
    async with asyncio.timeout(PATIENCE_S):
        while await scalar(database, query):
            await asyncio.sleep(0.5)


async def umbras_calls(discord, guilds):
    """Of every service, and those that were refused too."""
    made = [call for guild in guilds for call in await discord.calls(guild.id)]
    return sum(call["user_id"] == UMBRA.id for call in made)


async def install(discord, services, guilds):
    """Returns once all are mirrored."""
    for guild in guilds:
        await discord.install(guild.id)
    for guild in guilds:
        await until(
            "the mirror",
            lambda g=guild: services.call(
                snapshots.GET_SYNC_STATUS, GuildRef(guild_id=g.id), OPERATOR
            ),
            lambda status: status.live,
        )


def processes_of(stack):
    supervisor = psutil.Process(stack.process.pid)
    return [supervisor, *supervisor.children(recursive=True)]


def resident_mb(processes, measure="rss"):
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += getattr(process.memory_full_info(), measure)
    return total / 1e6


async def until_idle(stack):
    """Until the stack has used under a fifth of a core for a second."""
    while True:
        processes = [psutil.Process(pid) for pid in set(stack.facts["pids"].values())]
        for process in processes:
            process.cpu_percent()
        await asyncio.sleep(1)
        if sum(process.cpu_percent() for process in processes) < 20:
            return


def percentile(values, share):
    return sorted(values)[math.ceil(share * len(values)) - 1]


def generated_layout(roles, channels, seed=1):
    """Categories of nine channels, each channel with overwrites for @everyone and three roles."""
    chance = random.Random(seed)
    names = [f"role-{n}" for n in range(roles)]
    view, send = Permission.VIEW_CHANNEL.value, Permission.SEND_MESSAGES.value

    def access():
        chosen = {name: (view | chance.choice((0, send)), 0) for name in chance.sample(names, 3)}
        return {layouts.EVERYONE: (0, view), **chosen}

    def channel(n):
        if n % 10 == 9:
            return layouts.voice(f"voice-{n}", access=access())
        return layouts.text(f"text-{n}", f"Topic {n}", access=access())

    listed = [
        each
        for first in range(0, channels, 10)
        for each in layouts.category(
            f"category-{first}", *map(channel, range(first + 1, first + 10)), access=access()
        )
    ]
    made = [layouts.role(name, send, chance.randrange(1, 1 << 24)) for name in names]
    return layouts.template("Benchmark", made, listed)
