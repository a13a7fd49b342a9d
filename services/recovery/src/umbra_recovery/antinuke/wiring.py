"""Joins anti-nuke to the recovery service."""

from collections.abc import Callable
from functools import partial

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api import incidents as api
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.guild import BotInstalled, GuildDataErased, GuildProfileEvent
from umbra_contracts.events.licensing import LicenseEvent
from umbra_contracts.events.notification import OwnerReachChanged
from umbra_discord.feed.event import partition_of
from umbra_recovery.antinuke.checkup.bot_power import BotPower
from umbra_recovery.antinuke.checkup.facts import MoreFacts
from umbra_recovery.antinuke.checkup.outages import report_outwards
from umbra_recovery.antinuke.contain.containment import Containment
from umbra_recovery.antinuke.contain.recontainment import Recontainment
from umbra_recovery.antinuke.contain.response import Response
from umbra_recovery.antinuke.decisions import Decisions
from umbra_recovery.antinuke.guard.audit_lookup import AuditLookup
from umbra_recovery.antinuke.guard.feed import Feed
from umbra_recovery.antinuke.guard.guarded_guilds import GuardedGuilds
from umbra_recovery.antinuke.guard.pipeline import Guard
from umbra_recovery.antinuke.operations import Operations
from umbra_recovery.antinuke.read import observed_damage
from umbra_recovery.antinuke.read.origins import OriginSearch
from umbra_recovery.antinuke.record.notices import Notices
from umbra_recovery.antinuke.record.pending_measures import PendingMeasures
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.antinuke.record.suspects import publish_suspects
from umbra_recovery.antinuke.repairs import Repairs
from umbra_recovery.antinuke.rule_operations import RuleOperations
from umbra_recovery.antinuke.switches import may_detect
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.origins import mark_origins_lacking
from umbra_recovery.generated.protection import set_dm_blocker
from umbra_recovery.generated.reports import set_reports_due
from umbra_recovery.sync.mirror import Mirror


def register(
    context: Context,
    mirror: Mirror,
    pending: PendingMeasures,
    on_incident: Callable[[], None],
    more_facts: MoreFacts,
) -> None:
    runtime = context.runtime
    guilds, containment = GuardedGuilds(context), Containment(context.rest, pending)

    def on_recorded() -> None:
        on_incident()
        reporting.tasks.wake()

    response = Response(context, containment, on_recorded)
    recontainment = Recontainment(context, containment, on_recorded)
    feed = Feed(context, guilds, Guard(context, response, recontainment))
    reporting = Reporting(context, mirror, recontainment.on_sight)
    bot_power = BotPower(context, mirror)
    mirror.observers += [observed_damage.observe, reporting.observe, bot_power.observe]
    for name, loop in {
        "incident reports": reporting.tasks.run,
        "power check": bot_power.tasks.run,
        "anti-nuke reader": feed.reader.run,
        "anti-nuke memory": feed.keep_forgetting,
        "anti-nuke inquiry": AuditLookup(context, feed, mirror).tasks.run,
        "notices": Notices(context, mirror, reporting.tasks.wake).tasks.run,
        "search for makers": OriginSearch(context, mirror, guilds.reread_origins).tasks.run,
    }.items():
        runtime.add_loop("consumers", name, loop)

    runtime.add_loop("consumers", "heartbeat report", partial(report_outwards, context))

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
        if isinstance(event, BotInstalled):
            await mark_origins_lacking(tx.conn, guild_id=guild_id)
        await set_reports_due(tx.conn, guild_ids=[guild_id], member_guild_ids=[], user_ids=[])
        await publish_suspects(tx, guild_id)
        tx.after_commit(partial(guilds.reread, guild_id))

    async def note_reach(tx: Transaction, event: OwnerReachChanged, _: Envelope) -> None:
        blocker_id = None if event.takes_dms or event.has_contact else event.owner_id
        await set_dm_blocker(tx.conn, guild_id=event.guild_id, dm_blocker_id=blocker_id)

    def on_decision(guild_id: str) -> None:
        guilds.reread(guild_id)
        on_incident()

    for family in (GuildProfileEvent, LicenseEvent, GuildDataErased):
        runtime.events.on(family, follow_switch)

    runtime.events.on(OwnerReachChanged, note_reach)

    operations = Operations(context, mirror, reporting, more_facts)
    repairs, rules = Repairs(context, reporting), RuleOperations(context)
    decisions = Decisions(context, mirror, response, reporting, on_decision)
    runtime.api.handle(api.LIST_INCIDENTS, operations.list)
    runtime.api.handle(api.LIST_ATTACKS, partial(operations.list, severity="attack"))
    runtime.api.handle(api.GET_INCIDENT, operations.get)
    runtime.api.handle(api.RELEASE_INCIDENT, decisions.release)
    runtime.api.handle(api.DISMISS_INCIDENT, decisions.dismiss)
    runtime.api.handle(api.PREVIEW_RELEASE, decisions.preview_release)
    runtime.api.handle(api.CONTAIN_INCIDENT, decisions.contain)
    runtime.api.handle(api.BAN_SUSPECTS, decisions.ban)
    runtime.api.handle(api.RESOLVE_INCIDENT, decisions.resolve)
    runtime.api.handle(api.CREATE_INVITE, repairs.invite)
    runtime.api.handle(api.PAUSE_INVITES, repairs.pause_invites)
    runtime.api.handle(api.ROTATE_WEBHOOKS, repairs.rotate_webhooks)
    runtime.api.handle(api.RUN_CHECKUP, operations.checkup)
    runtime.api.handle(api.GET_RULES, rules.get)
    runtime.api.handle(api.REPLAY_RULES, rules.replay)
