"""What the worst files within the limits cost recovery, while it is stopping attackers."""

import asyncio
import base64
import json
import random
import time
from contextlib import suppress

import aiohttp
import psutil

from bench import arena, containment
from umbra_contracts.api import snapshots
from umbra_contracts.base import OPERATOR
from umbra_contracts.errors import TooLarge
from umbra_stack.protection import protect

ROOM = snapshots.LARGEST_FILE - 4096
ATTACKS_A_FILE = 8
FIRST_ID = 10**18
BACKUP = b'{"guildID":"1","name":"Large","roles":[],"channels":{"others":[%s]}}'
EXPORT = (
    b'{"format":"umbra-snapshot","state":{"guild_id":"1","settings":{"name":"Large"},'
    b'"roles":{"1":{"id":"1","name":"@everyone"}},"channels":{},%s},"images":{%s}}'
)


def _filled(frame, item, room=ROOM):
    return frame % (item + (b"," + item) * (room // (len(item) + 1) - 1))


def _messages(room=ROOM):
    message = json.dumps({"username": "someone", "content": "안녕 " * 60, "embeds": []})
    return _filled(BACKUP % b'{"name":"chat","messages":[%s]}', message.encode(), room)


def _export(members, image_bytes):
    """As many images as there is room for beside the members."""
    chance = random.Random(1)
    people = {
        (user_id := str(FIRST_ID + chance.getrandbits(56))): {
            "id": user_id,
            "username": f"user-{n}",
        }
        | {"roles": [str(FIRST_ID + n % 50 + k) for k in range(3)]}
        | {"joined_at": "2024-01-01T00:00:00Z"}
        for n in range(members)
    }
    listed = b'"members":' + json.dumps(people).encode()
    image = base64.b64encode(chance.randbytes(image_bytes))
    ids = [FIRST_ID + members + n for n in range((ROOM - len(listed)) // (len(image) + 200))]
    emojis = b",".join(b'"%d":{"id":"%d","name":"e"}' % (each, each) for each in ids)
    images = b",".join(b'"%d":"%s"' % (each, image) for each in ids)
    return EXPORT % (listed + b',"emojis":{%s}' % emojis, images)


READ = {
    "messages": _messages,
    "messages_utf16": lambda: _messages(ROOM // 2).decode().encode("utf-16"),
    "empty_lists": lambda: _filled(BACKUP % b'{"name":"chat","messages":[%s]}', b"[]"),
    "members": lambda: _export(250_000, 256 << 10),
    "images": lambda: _export(0, 10 << 20),
}
REFUSED = {
    "channels": lambda: _filled(BACKUP, b'{"name":""}'),
    "rule": lambda: _filled(
        EXPORT
        % (
            b'"automod_rules":{"2":{"id":"2","name":"r","event_type":1,"trigger_type":1,'
            b'"trigger_metadata":{"a":[%s]}}}',
            b"",
        ),
        b"[]",
    ),
}


async def measure(folder):
    files, results = READ | REFUSED, {}
    async with (
        arena.simulated_discord(folder) as discord,
        arena.self_hosted(folder, discord) as umbra,
    ):
        count = ATTACKS_A_FILE * (len(files) + 1)
        home, *guilds = [await discord.create_guild() for _ in range(count + 1)]
        targets = iter([await containment.with_rogue(discord, guild) for guild in guilds])
        await arena.install(discord, umbra.services, [home, *guilds])
        for guild in guilds:
            await protect(umbra.services, guild.id, auto_restore=False)
        await arena.until_idle(umbra.stack)
        quiet = await _attack_until(asyncio.create_task(asyncio.sleep(3)), discord, targets)
        for name, make in files.items():
            importing = asyncio.create_task(_import(umbra, home, make(), name in READ))
            (rss, pause, cpu), contain = await asyncio.gather(
                _watch(importing, umbra.stack), _attack_until(importing, discord, targets)
            )
            measured = {"rss_mb": rss, "pause_ms": pause, "contain_ms": contain}
            measured |= {"s": importing.result(), "cpu_s": cpu}
            results |= {f"import_{name}_{key}": value for key, value in measured.items()}
    worst = {
        f"import_{key}": max(results[f"import_{name}_{key}"] for name in files)
        for key in ("rss_mb", "contain_ms", "pause_ms")
    }
    return {**worst, "no_import_contain_ms": quiet, **results}


async def _import(umbra, guild, content, is_readable):
    request, started = snapshots.SnapshotUpload(guild_id=guild.id), time.monotonic()
    with suppress(*() if is_readable else (TooLarge,)):
        await umbra.services.call(snapshots.UPLOAD_SNAPSHOT, request, OPERATOR, [content])
        assert is_readable
    return time.monotonic() - started


async def _attack_until(task, discord, targets):
    """The slowest containment."""
    attacked = []
    while not task.done() and len(attacked) < ATTACKS_A_FILE:
        attacked.append(target := next(targets))
        await containment.attack(discord, *target)
        await asyncio.sleep(0.1)
    await task
    return max([await containment.milliseconds_to_contain(discord, *t[:2]) for t in attacked])


async def _watch(task, stack):
    """Peak memory of recovery and its reader together; recovery's slowest answer and CPU time."""
    recovery, rss, pause = psutil.Process(stack.facts["pids"]["recovery"]), 0, 0
    used_before = sum(recovery.cpu_times()[:2])
    async with aiohttp.ClientSession() as http:
        while not task.done():
            asked = time.monotonic()
            async with http.get(f"{stack.facts['service_urls']['recovery']}/healthz"):
                pause = max(pause, time.monotonic() - asked)
            with suppress(psutil.NoSuchProcess):
                both = (recovery, *recovery.children())
                rss = max(rss, sum(each.memory_info().rss for each in both))
            await asyncio.sleep(0.01)
    return rss / 1e6, pause * 1000, sum(recovery.cpu_times()[:2]) - used_before
