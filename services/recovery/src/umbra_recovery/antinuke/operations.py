"""Answers requests to read incidents and to run the checkup."""

from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.incident import Severity
from umbra_recovery.antinuke.checkup.facts import MoreFacts, gather_facts
from umbra_recovery.antinuke.checkup.findings import check
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.advice import shown
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.context import Context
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
