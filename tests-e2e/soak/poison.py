"""An event that no subscriber can read."""

import json
from contextlib import suppress
from types import SimpleNamespace

import msgspec

from system.owner import add_umbra
from umbra_chassis.clock import utc_now
from umbra_chassis.ids import new_id
from umbra_chassis.provision import schema_of
from umbra_chassis.settings import SERVICES_WITH_DATABASE
from umbra_contracts.api.bus import BusOperations, EventRef
from umbra_contracts.base import OPERATOR
from umbra_contracts.errors import Unavailable
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


async def inject(run):
    guild = await add_umbra(run.discord, run.services, await run.discord.create_guild())
    sound = samples.configured(guild.id, guild.owner.id).to_envelope(new_id(), "guild", utc_now())
    envelope = json.loads(msgspec.json.encode(sound))
    envelope["payload"]["profile"] = "unreadable"
    await run.sql(
        "INSERT INTO guild.outbox (id, event_type, ordering_key, envelope) VALUES (%s, %s, %s, %s)",
        *(sound.id, sound.event_type, guild.id, json.dumps(envelope)),
    )
    return SimpleNamespace(id=sound.id, guild_id=guild.id)


async def exhaust_retries(run):
    """Its ten attempts would take hours, so the operator asks for each at once."""

    async def is_dead_everywhere():
        waiting = []
        for service in SERVICES_WITH_DATABASE:
            query = f"SELECT 1 FROM {schema_of(service)}.held_events WHERE event_id = %s"
            if await run.sql(f"{query} AND next_attempt_at IS NOT NULL", run.poison.id):
                waiting.append(service)
                with suppress(Unavailable):
                    retry = BusOperations(service).retry
                    await run.services.call(retry, EventRef(event_id=run.poison.id), OPERATOR)
        return not waiting

    await eventually(is_dead_everywhere, 180)
