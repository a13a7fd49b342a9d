"""A very large guild, and how time and memory grow with members and with guilds."""

import statistics
import time

import psutil

from bench import arena
from umbra_contracts.api import restores, shield, snapshots
from umbra_contracts.base import OPERATOR
from umbra_discord.permissions import Permission

# With @everyone and the bot's own role, that is Discord's limit of 250.
LAYOUT = arena.generated_layout(roles=248, channels=500)
MEMBERS, GUILDS = (10_000, 100_000), (100, 1000)
REPEATS = 3
POWER = (
    int(Permission.ADMINISTRATOR),
    int(Permission.MANAGE_ROLES),
    int(Permission.MANAGE_CHANNELS),
)


async def measure(folder):
    results = {}
    for kind, counts, run in (("members", MEMBERS, _members), ("guilds", GUILDS, _guilds)):
        for count in counts:
            (own := folder / f"{kind}-{count}").mkdir()
            async with (
                arena.simulated_discord(own) as discord,
                arena.self_hosted(own, discord) as umbra,
            ):
                measured = await run(discord, umbra.services, count)
                recovery = psutil.Process(umbra.stack.facts["pids"]["recovery"])
                measured["recovery_rss_mb"] = arena.resident_mb([recovery])
                measured["rss_mb"] = arena.resident_mb(arena.processes_of(umbra.stack))
            results |= {f"{count}_{kind}_{key}": value for key, value in measured.items()}
    ratios = [
        results[f"{large}_{kind}_s"] / results[f"{small}_{kind}_s"]
        for kind, (small, large) in (("members", MEMBERS), ("guilds", GUILDS))
    ]
    return {
        "snapshot_s": results.pop(f"{MEMBERS[1]}_members_snapshot_s"),
        "preview_s": results.pop(f"{MEMBERS[1]}_members_preview_s"),
        "exposure_s": results.pop(f"{MEMBERS[1]}_members_exposure_s"),
        "scale_ratio": max(ratios),
        **results,
    }


async def _timed(work):
    started = time.monotonic()
    result = await work
    return time.monotonic() - started, result


async def _members(discord, services, count):
    guild = await discord.create_guild(LAYOUT)
    path = f"/guilds/{guild.id}"
    roles = [
        r["id"]
        for r in await discord.api(guild.owner, "GET", f"{path}/roles")
        if r["id"] != guild.id
    ]
    for n in range(100):
        await discord.add_members(guild.id, count // 100, [roles[n], roles[100 + n % 10]])
    mirror_s, _ = await _timed(arena.install(discord, services, [guild]))

    request = snapshots.NewSnapshot(guild_id=guild.id)
    taken = [
        await _timed(services.call(snapshots.CREATE_SNAPSHOT, request, OPERATOR))
        for _ in range(REPEATS)
    ]
    # A tenth of the members lose a role, and 25 channels go.
    await discord.api(guild.owner, "DELETE", f"{path}/roles/{roles[100]}")
    for channel in (await discord.api(guild.owner, "GET", f"{path}/channels"))[1::20]:
        await discord.api(guild.owner, "DELETE", f"/channels/{channel['id']}")
    request = restores.PreviewRequest(guild_id=guild.id, snapshot_id=taken[0][1].id)
    previews = [
        await _timed(services.call(restores.PREVIEW_RESTORE, request, OPERATOR))
        for _ in range(REPEATS)
    ]
    assert taken[0][1].counts["members"] >= count
    assert previews[0][1].steps

    snapshot_s, preview_s = (statistics.median(s for s, _ in runs) for runs in (taken, previews))
    return {
        "s": mirror_s + snapshot_s + preview_s,
        "snapshot_s": snapshot_s,
        "preview_s": preview_s,
        "exposure_s": await _exposure_s(discord, services, guild, roles),
    }


async def _exposure_s(discord, services, guild, roles):
    """The slower of exposure and the shield's preview, once 3% of the members hold power."""
    for role_id, bits in zip(roles, POWER, strict=False):
        body = {"permissions": str(bits)}
        await discord.api(guild.owner, "PATCH", f"/guilds/{guild.id}/roles/{role_id}", body)
    medians = []
    for operation in (shield.GET_EXPOSURE, shield.PREVIEW_SHIELD):
        request = operation.request(guild_id=guild.id)
        runs = [await _timed(services.call(operation, request, OPERATOR)) for _ in range(REPEATS)]
        medians.append(statistics.median(seconds for seconds, _ in runs))
    assert runs[0][1].channels_opened
    return max(medians)


async def _guilds(discord, services, count):
    guilds = [await discord.create_guild() for _ in range(count)]
    seconds, _ = await _timed(arena.install(discord, services, guilds))
    return {"s": seconds}
