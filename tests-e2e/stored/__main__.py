"""At a release, `PYTHONPATH=tests-e2e python -m stored` keeps what later versions must open.

That is a database, an export and a history of each workflow, with the answers that they gave.
"""

import asyncio
import json
import re
import tempfile
from importlib.metadata import version
from pathlib import Path

from temporalio.client import Client

from system import owner
from system.customer import Customer
from system.lists import audited
from system.stack import RunningStack
from umbra_contracts.api import shield
from umbra_contracts.base import OPERATOR, Actor
from umbra_sandbox import attacks, layouts
from umbra_stack.backup import write_backup
from umbra_stack.protection import protect, until, upgrade
from umbra_testkit.factors import enrol
from umbra_testkit.visitor import Visitor
from umbra_testkit.waiting import eventually

VERSION = version("umbra")
DUMP = Path(__file__).with_name(f"{VERSION}.dump")
FIXTURES = Path(__file__).parents[2] / "services/recovery/tests/fixtures"
RESTORED = ("roles", "role order", "channels", "channel order", "settings")

# None of these answers changes with the date, or with the guilds being gone from Discord.
COMMANDS = (
    "guild config get {paid}",
    "guild members show {paid}",
    "recovery restore list {paid}",
    "recovery incident list {paid}",
    "recovery snapshot diff {paid} {before} {after}",
    "audit list {paid}",
    "recovery restore list {shielded}",
    "recovery bin list {shielded}",
    "recovery elevation list {shielded}",
    "recovery held-bot list {shielded}",
    "recovery rescue-key show {shielded}",
    "audit list {shielded}",
)


async def pay_and_survive_an_attack(stack, discord, services):
    async with Customer(stack, discord) as customer:
        await (await customer.arrive()).subscribe()
        await customer.ends_with_pro_and_one_charge()
    guild = customer.guild
    await upgrade(services, guild.id)
    await protect(services, guild.id)
    saved = await owner.snapshot(services, guild.id)
    await attacks.nuke(discord, guild.id, await owner.add_rogue(discord, guild))
    await audited(services, guild.id, "RestoreCompleted")
    later = await owner.snapshot(services, guild.id)
    return {"paid": guild.id, "before": saved.id, "after": later.id}


async def keep_export(stack, discord, services, guild):
    saved, file = await owner.snapshot(services, guild.id), FIXTURES / f"export-{VERSION}.json"
    await stack.cli("recovery", "snapshot", "export", guild.id, saved.id, file)
    content = (await owner.read_guild(discord, guild)).content
    write_json(FIXTURES / f"export-{VERSION}-restored.json", {k: content[k] for k in RESTORED})


async def work_under_the_shield(stack, discord, services, guild):
    channels = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
    await stack.cli("recovery", "shield", "on", guild.id, "--yes")
    binned = shield.ChannelRef(guild_id=guild.id, channel_id=channels[-1]["id"])
    job = await services.call(shield.BIN_CHANNEL, binned, Actor(user_id=guild.admin.id))
    await owner.finished(services, job)
    await discord.add_bot(guild.id, added_by=guild.owner)
    await audited(services, guild.id, "BotHeld")

    url, path = stack.facts["gateway_url"], f"/guilds/{guild.id}"
    async with Visitor(url) as as_owner, Visitor(url) as as_admin:
        await enrol(await as_owner.log_in(guild.owner))
        await enrol(await as_admin.log_in(guild.admin))
        await as_owner.api("POST", f"{path}/rescue-key")
        approved = shield.MemberRef(guild_id=guild.id, user_id=guild.admin.id)
        await until("approval", lambda: services.call(shield.APPROVE_ELEVATION, approved, OPERATOR))
        elevation = await as_admin.api("POST", f"{path}/elevations", {"minutes": 5})
    await stack.cli("recovery", "elevation", "end", guild.id, elevation["id"])
    await audited(services, guild.id, "ElevationEnded")


async def keep_histories(stack):
    temporal = await Client.connect(stack.settings["UMBRA_TEMPORAL_ADDRESS"])
    for name in ("restore", "incident"):
        query = f"WorkflowType = '{name}' AND ExecutionStatus = 'Completed'"

        async def completed(query=query):
            return [each async for each in temporal.list_workflows(query).map_histories()]

        longest = max(await eventually(completed, 120), key=lambda history: len(history.events))
        # A worker is known by its machine's name.
        text = re.sub(r'"identity": "[^"]*"', '"identity": "worker"', longest.to_json())
        write_json(FIXTURES / f"{name}-{VERSION}-history.json", json.loads(text))


def write_json(file, value):
    file.write_text(json.dumps(value, ensure_ascii=False, separators=(",", ":")) + "\n")


async def main(folder):
    if DUMP.exists():
        raise SystemExit(f"Version {VERSION} is kept already. Raise the version first.")
    with RunningStack(folder, "--no-demo-guild") as stack:
        async with stack.clients() as (discord, services):
            ids = await pay_and_survive_an_attack(stack, discord, services)
            guild = await layouts.populate_demo_guild(discord)
            await owner.add_umbra(discord, services, guild)
            await keep_export(stack, discord, services, guild)
            await work_under_the_shield(stack, discord, services, guild)
        await keep_histories(stack)
        commands = [command.format(shielded=guild.id, **ids) for command in COMMANDS]
        answers = {command: await stack.cli(*command.split()) for command in commands}
        for incident in answers[f"recovery incident list {ids['paid']}"]:
            # It is worked out from Umbra's role, and the next sandbox will not have the guild.
            del incident["report"]["can_ban"]
        paid = await stack.cli(*(command := f"billing show {ids['paid']}").split())
        answers[command] = {"payments": paid["payments"]}
        write_backup(stack.admin_url, DUMP)
        record = {"keys": stack.settings["UMBRA_ENCRYPTION_KEYS"], "answers": answers}
    write_json(DUMP.with_suffix(".json"), record)


with tempfile.TemporaryDirectory() as scratch:
    asyncio.run(main(Path(scratch)))
