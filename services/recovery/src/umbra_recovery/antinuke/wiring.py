"""Joins anti-nuke to the recovery service."""

import asyncio
import math
from functools import partial

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import list_guilds
from umbra_contracts.api import incidents as api
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildDataErased
from umbra_recovery.antinuke.containment import Containment
from umbra_recovery.antinuke.guard import Guard
from umbra_recovery.antinuke.operations import Operations
from umbra_recovery.antinuke.response import Response
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries

_DAY_S = 86_400
_RETENTION_INTERVAL_S = 3600


def register(context: Context) -> None:
    runtime = context.runtime
    containment = Containment(context.rest, runtime.redis)
    guard = Guard(context, Response(context, containment))
    runtime.add_loop("consumers", "anti-nuke reader", guard.reader.run)
    runtime.add_loop("consumers", "anti-nuke sweep", guard.sweep)
    runtime.add_loop("workers", "anti-nuke retention", partial(_expire_actions, context))
    runtime.events.on(GuildDataErased, _erase)

    operations = Operations(context, containment)
    runtime.api.handle(api.LIST_INCIDENTS, operations.list)
    runtime.api.handle(api.GET_INCIDENT, operations.get)
    runtime.api.handle(api.RELEASE_INCIDENT, operations.release)
    runtime.api.handle(api.DISMISS_INCIDENT, operations.dismiss)
    runtime.api.handle(api.RUN_CHECKUP, operations.checkup)
    runtime.api.handle(api.GET_RULES, operations.rules)
    runtime.api.handle(api.REPLAY_RULES, operations.replay)


async def _expire_actions(context: Context) -> None:
    while True:
        async with context.db.connection() as conn:
            for guild in await list_guilds(conn):
                if guild.entitlement and guild.entitlement.status == "active":
                    kept_s = max(1, guild.entitlement.limits.retention_days) * _DAY_S
                    before = context.clock().timestamp() - kept_s
                    await queries.drop_antinuke_actions(
                        conn, guild_id=guild.guild_id, before=before
                    )
        await asyncio.sleep(_RETENTION_INTERVAL_S)


async def _erase(tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
    await queries.drop_antinuke_actions(tx.conn, guild_id=event.guild_id, before=math.inf)
    await queries.drop_incidents(tx.conn, guild_id=event.guild_id)
