"""Joins anti-nuke to the recovery service."""

from collections.abc import Callable
from functools import partial

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api import incidents as api
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.guild import GuildDataErased, GuildProfileEvent
from umbra_contracts.events.licensing import LicenseEvent
from umbra_discord.feed.event import partition_of
from umbra_recovery.antinuke import sightings
from umbra_recovery.antinuke.containment import Containment
from umbra_recovery.antinuke.guard import Guard
from umbra_recovery.antinuke.inquiry import Inquiry
from umbra_recovery.antinuke.measures import Notes
from umbra_recovery.antinuke.operations import Operations
from umbra_recovery.antinuke.response import Response
from umbra_recovery.antinuke.watch import may_detect
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.sync.mirror import Mirror


def register(
    context: Context, mirror: Mirror, notes: Notes, on_incident: Callable[[], None]
) -> None:
    runtime = context.runtime
    guard = Guard(context, Response(context, Containment(context.rest, notes), on_incident))
    mirror.observers.append(sightings.observe)
    runtime.add_loop("consumers", "anti-nuke reader", guard.reader.run)
    runtime.add_loop("consumers", "anti-nuke memory", guard.keep_forgetting)
    runtime.add_loop("consumers", "anti-nuke inquiry", Inquiry(context, guard, mirror).tasks.run)

    async def follow_switch(tx: Transaction, event: GuildEvent, envelope: Envelope) -> None:
        guild_id, since = event.guild_id, envelope.occurred_at.timestamp()
        guild = await get_guild(tx.conn, guild_id)
        if not (may_detect(guild) and guild.config.antinuke_enabled):
            await queries.end_watch(tx.conn, guild_id=guild_id)
        elif await queries.start_watch(tx.conn, guild_id=guild_id, since=since):
            # The feed may have overtaken this event, and its actions were then stored unjudged.
            await queries.review_actions(
                tx.conn, guild_id=guild_id, since=since, partition=partition_of(guild_id)
            )
        tx.after_commit(partial(guard.reread, guild_id))

    for family in (GuildProfileEvent, LicenseEvent, GuildDataErased):
        runtime.events.on(family, follow_switch)

    operations = Operations(context, guard.reread)
    runtime.api.handle(api.LIST_INCIDENTS, operations.list)
    runtime.api.handle(api.GET_INCIDENT, operations.get)
    runtime.api.handle(api.RELEASE_INCIDENT, operations.release)
    runtime.api.handle(api.DISMISS_INCIDENT, operations.dismiss)
    runtime.api.handle(api.RUN_CHECKUP, operations.checkup)
    runtime.api.handle(api.GET_RULES, operations.rules)
    runtime.api.handle(api.REPLAY_RULES, operations.replay)
