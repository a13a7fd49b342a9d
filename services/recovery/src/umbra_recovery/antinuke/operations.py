"""Reading incidents, the checkup and the rules."""

import asyncio
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import Member
from umbra_contracts.incident import Severity, Suspect
from umbra_recovery.antinuke.checkup.facts import MoreFacts, gather_facts
from umbra_recovery.antinuke.checkup.findings import check
from umbra_recovery.antinuke.guarded_guild import rules_of
from umbra_recovery.antinuke.judge.patterns import PATTERNS, Rules
from umbra_recovery.antinuke.judge.rule_replay import as_things_stand, replay
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.advice import shown
from umbra_recovery.antinuke.record.grouping import tallied
from umbra_recovery.antinuke.record.reasons import in_words, reasons_for
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.context import Context
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror


class Operations:
    def __init__(
        self, context: Context, mirror: Mirror, reporting: Reporting, more_facts: MoreFacts
    ) -> None:
        self._more_facts = more_facts
        self._context = context
        self._mirror = mirror
        self._reporting = reporting

    async def list(
        self, query: GuildPageQuery, actor: Actor, severity: Severity | None = None
    ) -> Page[api.Incident]:
        guild = await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        await self._reporting.refresh_due(query.guild_id)
        async with self._context.db.connection() as conn:
            found = await records.latest(conn, query.guild_id, severity, query.limit + 1, before)
        return page_of(
            found,
            query.limit,
            item=lambda record: replace(shown(record, guild, actor.locale), evidence=[]),
            cursor=lambda record: record.incident.id,
        )

    async def get(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        guild = await self._context.access.require(actor, ref.guild_id)
        await self._reporting.refresh_due(ref.guild_id)
        async with self._context.db.connection() as conn:
            return shown(
                await records.get(conn, ref.guild_id, ref.incident_id), guild, actor.locale
            )

    async def checkup(self, ref: GuildRef, actor: Actor) -> api.Checkup:
        guild = await self._context.access.require(actor, ref.guild_id)
        facts = await gather_facts(self._context, self._mirror, guild, self._more_facts)
        return check(guild, facts, actor.locale)

    async def rules(self, ref: GuildRef, actor: Actor) -> api.Rules:
        rules = rules_of(await self._context.access.require(actor, ref.guild_id))
        return api.Rules(
            items=[
                api.Rule(
                    pattern=name,
                    windows=rules.windows(name),
                    default_windows=rules.defaults[name],
                    outcome="attack"
                    if pattern.nature == "lasting" or name in rules.own
                    else "notice",
                )
                for name, pattern in PATTERNS.items()
            ]
        )

    async def replay(self, request: api.ReplayRequest, actor: Actor) -> api.ReplayResult:
        guild = await self._context.require_owner(actor, request.guild_id, "replay_rules")
        guild.require(Feature.ANTINUKE_DETECT)
        if unknown := sorted(request.thresholds.keys() - PATTERNS.keys()):
            known = ", ".join(PATTERNS)
            raise Invalid(f"No pattern is called {unknown[0]}. Choose from {known}.")
        since = request.since.timestamp() if request.since else 0
        async with self._context.db.connection() as conn:
            actions = await records.actions_since(conn, request.guild_id, since)
        rules = Rules(
            guild.config.antinuke_thresholds | request.thresholds,
            request.preset or guild.config.antinuke_preset,
        )
        found = await asyncio.to_thread(
            lambda: [*replay((as_things_stand(a, guild) for a in actions), rules)]
        )
        found = [pair for pair in found if request.with_notices or pair[0].severity == "attack"]
        async with self._context.db.connection() as conn:
            user_ids = [*{user_id for hit, _ in found for user_id in hit.actor_ids}]
            people = await journal.load_people(conn, request.guild_id, "member", user_ids)
        hits = [
            api.ReplayHit(
                at=moment(hit.at),
                pattern=hit.pattern,
                suspects=[
                    tallied(Suspect(discord_user_id=m.id, name=m.username, is_bot=m.bot), done)
                    for m in (people.get(each) or Member(id=each) for each in hit.actor_ids)
                ],
                severity=hit.severity,
                why=in_words(reasons_for(done), actor.locale),
                would_contain=hit.severity == "attack"
                and bool(hit.actor_ids)
                and not hit.is_exempt,
            )
            for hit, done in found
        ]
        first_at = moment(actions[0].at) if actions else None
        return api.ReplayResult(actions_read=len(actions), hits=hits, since=first_at)
