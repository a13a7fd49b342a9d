"""At a release, `PYTHONPATH=tests-e2e python -m stored` keeps a database for later ones to open."""

import asyncio
import json
import tempfile
from importlib.metadata import version
from pathlib import Path

from system import owner
from system.customer import Customer
from system.lists import audited
from system.stack import RunningStack
from umbra_sandbox import attacks
from umbra_stack.backup import write_backup
from umbra_stack.protection import protect, upgrade

# None of these answers changes with the date, or with the guild being gone from Discord.
COMMANDS = (
    "guild config get {guild}",
    "guild members show {guild}",
    "recovery restore list {guild}",
    "recovery incident list {guild}",
    "recovery snapshot diff {guild} {before} {after}",
    "audit list {guild}",
)


async def live_a_life(stack, discord, services):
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
    return {"guild": guild.id, "before": saved.id, "after": later.id}


async def main(folder):
    file = Path(__file__).with_name(f"{version('umbra')}.dump")
    with RunningStack(folder, "--no-demo-guild") as stack:
        async with stack.clients() as (discord, services):
            ids = await live_a_life(stack, discord, services)
        commands = [command.format(**ids) for command in COMMANDS]
        answers = {command: await stack.cli(*command.split()) for command in commands}
        paid = await stack.cli(*(command := f"billing show {ids['guild']}").split())
        answers[command] = {"payments": paid["payments"]}
        write_backup(stack.admin_url, file)
        record = {"keys": stack.settings["UMBRA_ENCRYPTION_KEYS"], "answers": answers}
    file.with_suffix(".json").write_text(json.dumps(record, ensure_ascii=False) + "\n")


with tempfile.TemporaryDirectory() as scratch:
    asyncio.run(main(Path(scratch)))
