"""Restores against two npm packages, and against what the rate limits allow."""

import asyncio
import random
import re
import shutil
import signal
import subprocess
import time
from collections import Counter

from bench import arena
from system import owner
from umbra_contracts.api import restores
from umbra_contracts.base import OPERATOR
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_sandbox.discord.mount import REST_ROUTES
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually

LAYOUT = arena.generated_layout(roles=100, channels=250)
DAMAGE = {"tenth": 0.1, "wipe": 1.0}
QUIET_S = 5
PACKAGES = ("discord-backup@3.4", "@outwalk/discord-backup@0.7", "discord.js@14", "node-fetch@2")
RIVAL_RUNS = {
    "tenth_rival": ("discord-backup", "tenth"),
    "wipe_rival": ("discord-backup", "wipe"),
    "wipe_outwalk": ("@outwalk/discord-backup", "wipe"),
}


async def measure(folder):
    results = {}
    async with arena.simulated_discord(folder) as discord:
        async with arena.self_hosted(folder, discord, arena.GLOBAL_LIMIT) as umbra:
            for name, share in DAMAGE.items():
                measured = await _ours(discord, umbra.services, share)
                results |= {f"{name}_{key}": value for key, value in measured.items()}
        _install_rivals(folder)
        for name, (package, damage) in RIVAL_RUNS.items():
            measured = await _rivals_restore(folder, discord, package, DAMAGE[damage])
            results |= {f"{name}_{key}": value for key, value in measured.items()}
    return {
        "restore_calls_ratio": results["tenth_rival_writes"] / results["tenth_writes"],
        "restore_time_ratio": results["tenth_s"] / results["tenth_least_s"],
        "wipe_time_ratio": results["wipe_s"] / results["wipe_least_s"],
        **results,
    }


async def destroy(discord, guild, share):
    chance, path = random.Random(1), f"/guilds/{guild.id}"
    for kind, prefix in (("channels", ""), ("roles", path)):
        found = await discord.api(guild.owner, "GET", f"{path}/{kind}")
        own = sorted((x["name"], x["id"]) for x in found if re.fullmatch(r"\w+-\d+", x["name"]))
        for _, object_id in chance.sample(own, round(len(own) * share)):
            await discord.api(guild.owner, "DELETE", f"{prefix}/{kind}/{object_id}")


async def _writes(discord, guild):
    ours = [call for call in await discord.calls(guild.id) if call["user_id"] == APPLICATION_ID]
    return [
        call
        for call in ours
        if call["method"] != "GET" and call["status"] != 429 and "/messages" not in call["path"]
    ]


def _fields(tree, path=()):
    if not isinstance(tree, dict):
        return {path: tree}
    return {p: v for key, value in tree.items() for p, v in _fields(value, (*path, key)).items()}


async def _share_correct(discord, guild, original):
    now = await owner.read_guild(discord, guild)
    wanted, found = (
        _fields({k: v for k, v in r.content.items() if k != "members"}) for r in (original, now)
    )
    return sum(p in found and found[p] == value for p, value in wanted.items()) / len(wanted)


def _least_seconds(writes):
    """What the fullest bucket needs, as if no call waited for another's result."""
    windows = Counter()
    for call in writes:
        path = call["path"].removeprefix("/api/v10")
        [route] = [
            route
            for route in REST_ROUTES
            if route.method == call["method"]
            if re.fullmatch(re.sub(r"\{\w+\}", r"\\d+", route.path), path)
        ]
        windows[
            route.bucket.name, path.split("/")[2], route.bucket.limit, route.bucket.seconds
        ] += 1
        windows["global", "", arena.GLOBAL_LIMIT, 1] += 1
    waits = ((n - 1) // limit * seconds for (_, _, limit, seconds), n in windows.items())
    return max(waits) + arena.LATENCY_MS / 1000


async def _ours(discord, services, share):
    guild = await discord.create_guild(LAYOUT)
    await arena.install(discord, services, [guild])
    original = await owner.read_guild(discord, guild)
    saved = await owner.snapshot(services, guild.id)
    await destroy(discord, guild, share)
    await discord.settings(rate_limits=True, latency_ms=arena.LATENCY_MS)
    preview = await owner.preview_restore(services, guild.id, saved.id)
    await asyncio.sleep(2)
    started = time.time()
    confirmed = restores.PreviewRef(guild_id=guild.id, preview_id=preview.id)
    job = await owner.finished(
        services, await services.call(restores.START_RESTORE, confirmed, OPERATOR)
    )
    await discord.settings(rate_limits=False, latency_ms=0)
    writes = await _writes(discord, guild)
    return {
        "writes": len(writes),
        "fields_correct": await _share_correct(discord, guild, original),
        "s": job.finished_at.timestamp() - started,
        "least_s": _least_seconds(writes),
    }


def _install_rivals(folder):
    options = ("--silent", "--ignore-scripts", "--prefix", folder)
    subprocess.check_call(["npm", "install", *options, *PACKAGES])


async def _rivals_restore(folder, discord, package, share):
    guild = await discord.create_guild(LAYOUT)
    await discord.install(guild.id)
    await discord.reset_rate_limits()
    original = await owner.read_guild(discord, guild)
    script = shutil.copy(arena.RIVALS / "discord_backup.js", folder)
    known = sandbox_environment(discord.url) | {"GUILD_ID": guild.id}
    environment = {
        k: known[k] for k in ("DISCORD_TOKEN", "DISCORD_URL", "DISCORD_CDN_URL", "GUILD_ID")
    }
    with arena.rival(folder, guild.id, "node", script, package, **environment) as rival:
        await eventually(lambda: "saved" in (folder / f"{guild.id}.log").read_text())
        await destroy(discord, guild, share)
        await discord.settings(rate_limits=True, latency_ms=arena.LATENCY_MS)
        await asyncio.sleep(2)
        started = time.time()
        rival.send_signal(signal.SIGUSR2)
        # Its promise may never settle, so the end is when its traffic stops.
        while time.time() - max(started, (await discord.calls(guild.id))[-1]["at"]) < QUIET_S:
            await asyncio.sleep(1)
    await discord.settings(rate_limits=False, latency_ms=0)
    writes = await _writes(discord, guild)
    return {
        "writes": len(writes),
        "fields_correct": await _share_correct(discord, guild, original),
        "s": writes[-1]["at"] - started,
    }
