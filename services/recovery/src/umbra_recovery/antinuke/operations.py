"""Reading incidents, the checkup and the rules."""

from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke.checkup.facts import gather_facts
from umbra_recovery.antinuke.checkup.findings import check
from umbra_recovery.antinuke.judge.scores import DEFAULTS, SAME_ATTACK_S, Detector
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.advice import shown
from umbra_recovery.antinuke.record.incident import LOOK_BACK_S, tallied
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.context import Context
from umbra_recovery.sync.mirror import Mirror


class Operations:
    def __init__(self, context: Context, mirror: Mirror, reporting: Reporting) -> None:
        self._context = context
        self._mirror = mirror
        self._reporting = reporting

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Incident]:
        guild = await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        await self._reporting.refresh_due(query.guild_id)
        async with self._context.db.connection() as conn:
            found = await records.newest(conn, query.guild_id, query.limit + 1, before)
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
        return check(guild, await gather_facts(self._context, self._mirror, guild), actor.locale)

    async def rules(self, ref: GuildRef, actor: Actor) -> api.Rules:
        own = (await self._context.access.require(actor, ref.guild_id)).config.antinuke_thresholds
        return api.Rules(
            items=[
                api.Rule(pattern=name, windows=own.get(name, default), default_windows=default)
                for name, default in DEFAULTS.items()
            ]
        )

    async def replay(self, request: api.ReplayRequest, actor: Actor) -> api.ReplayResult:
        guild = await self._context.require_owner(actor, request.guild_id, "replay_rules")
        guild.require(Feature.ANTINUKE_DETECT)
        if unknown := sorted(request.thresholds.keys() - DEFAULTS.keys()):
            known = ", ".join(DEFAULTS)
            raise Invalid(f"No pattern is called {unknown[0]}. Choose from {known}.")
        since = request.since.timestamp() if request.since else 0
        async with self._context.db.connection() as conn:
            actions = await records.actions_since(conn, request.guild_id, since)
        detector, thresholds = Detector(), guild.config.antinuke_thresholds | request.thresholds
        hits, last_hit_at = [], dict[tuple[str, ...], float]()
        for action in actions:
            if hit := detector.observe(action, thresholds):
                if hit.at - last_hit_at.get(hit.actor_ids, 0) > SAME_ATTACK_S:
                    done = detector.actions_of(hit.actor_ids, hit.at - LOOK_BACK_S)
                    suspects = [tallied(Suspect(discord_user_id=u), done) for u in hit.actor_ids]
                    at = moment(hit.at)
                    hits.append(api.ReplayHit(at=at, pattern=hit.pattern, suspects=suspects))
                last_hit_at[hit.actor_ids] = hit.at
        return api.ReplayResult(actions_read=len(actions), hits=hits)
