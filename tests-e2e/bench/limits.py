"""Under Discord's real limits: how soon a large guild's undo starts, and how true estimates are."""

import asyncio

from bench import arena
from bench.restore import LAYOUT, destroy
from system import owner
from umbra_contracts.api import restores
from umbra_contracts.base import OPERATOR, GuildPageQuery
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_stack.protection import protect, until

MEMBERS = 100_000
ATTACKS = {"channels": False, "channels_and_everyones_role": True}
RESTORES = {"small": (0.1, 0), "wiped": (1.0, 0), "member_heavy": (0.1, 60)}
"""The share of roles and channels that is destroyed, and how many members lose their roles."""


async def measure(folder):
    starts, results, errors = {}, {}, []
    async with (
        arena.simulated_discord(folder) as discord,
        arena.self_hosted(folder, discord, arena.GLOBAL_LIMIT) as umbra,
    ):
        for name, (share, members) in RESTORES.items():
            estimate_s, real_s = await _estimated_and_real(discord, umbra.services, share, members)
            results |= {f"{name}_estimate_s": estimate_s, f"{name}_real_s": real_s}
            errors.append(abs(estimate_s - real_s) / real_s)
        for name, takes_role in ATTACKS.items():
            starts[f"undo_start_{name}_s"] = await _undo_start(discord, umbra, takes_role)
    return {
        "undo_start_s": max(starts.values()),
        **starts,
        "estimate_error": max(errors),
        **results,
    }


async def _ids(discord, guild, kind):
    listed = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/{kind}")
    return {each["name"]: each["id"] for each in listed}


async def _estimated_and_real(discord, services, share, members):
    await discord.settings(rate_limits=False, latency_ms=0)
    guild = await discord.create_guild(LAYOUT)
    roles = await _ids(discord, guild, "roles")
    held = [roles[f"role-{n}"] for n in range(3)]
    holders = [
        await discord.add_members(guild.id, members // 2, held[:n]) for n in (1, 3) if members
    ]
    await arena.install(discord, services, [guild])
    saved = await owner.snapshot(services, guild.id)
    for user_id in (each for group in holders for each in group):
        await discord.api(
            guild.owner, "PATCH", f"/guilds/{guild.id}/members/{user_id}", {"roles": []}
        )
    await destroy(discord, guild, share)
    await discord.settings(rate_limits=True, latency_ms=arena.LATENCY_MS)
    await asyncio.sleep(2)
    preview = await owner.preview_restore(services, guild.id, saved.id)
    confirmed = restores.PreviewRef(guild_id=guild.id, preview_id=preview.id)
    job = await owner.finished(
        services, await services.call(restores.START_RESTORE, confirmed, OPERATOR)
    )
    assert job.status == "completed", job
    return preview.estimate_s, job.summary.duration_s


async def _undo_start(discord, umbra, takes_role):
    """From the attacker's last deletion to the arrival of Umbra's first create of a channel."""
    await discord.settings(rate_limits=False, latency_ms=0)
    guild, services = await discord.create_guild(LAYOUT), umbra.services
    roles, channels = [await _ids(discord, guild, kind) for kind in ("roles", "channels")]
    for n in range(1, 51):
        await discord.add_members(guild.id, MEMBERS // 50, [roles["role-60"], roles[f"role-{n}"]])
    rogue = await owner.add_rogue(discord, guild)
    on_top = [{"id": (await _ids(discord, guild, "roles"))["rogue"], "position": len(roles)}]
    await discord.api(guild.owner, "PATCH", f"/guilds/{guild.id}/roles", on_top)
    await arena.install(discord, services, [guild])
    await protect(services, guild.id)
    await arena.until_idle(umbra.stack)
    await discord.settings(rate_limits=True, latency_ms=arena.LATENCY_MS)
    if takes_role:
        await discord.api(rogue, "DELETE", f"/guilds/{guild.id}/roles/{roles['role-60']}")
    await asyncio.gather(
        *(discord.api(rogue, "DELETE", f"/channels/{channels[f'text-{n}']}") for n in (1, 2, 3))
    )

    page = await until(
        "the undo",
        lambda: services.call(restores.LIST_RESTORES, GuildPageQuery(guild_id=guild.id), OPERATOR),
        lambda jobs: any(job.usable_at or job.finished_at for job in jobs.items),
    )
    calls = await discord.calls(guild.id)
    ended_at = max(call["at"] for call in calls if call["user_id"] == rogue.id)
    if takes_role:
        ref = restores.RestoreRef(guild_id=guild.id, job_id=page.items[0].id)
        await services.call(restores.CANCEL_RESTORE, ref, OPERATOR)
    return -ended_at + min(
        call["at"]
        for call in calls
        if (call["user_id"], call["method"], call["status"]) == (APPLICATION_ID, "POST", 201)
        if call["path"].endswith("/channels")
    )
