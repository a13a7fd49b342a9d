"""The anti-nuke part of recovery's API."""

from uuid import UUID

import msgspec

from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid
from umbra_contracts.events.recovery import AntiNukeDismissed, AntiNukeReleased
from umbra_contracts.incident import Suspect
from umbra_discord.access import Standing
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.checkup import check
from umbra_recovery.antinuke.containment import Containment
from umbra_recovery.antinuke.detector import DEFAULTS, Detector
from umbra_recovery.antinuke.response import tallied
from umbra_recovery.antinuke.view import GuildView
from umbra_recovery.context import Context

_REPLAY_QUIET_S = 120


class Operations:
    def __init__(self, context: Context, containment: Containment) -> None:
        self._context = context
        self._containment = containment

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Incident]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            found = await records.newest(conn, query.guild_id, query.limit + 1, before)
        return page_of(
            found,
            query.limit,
            item=lambda record: record.with_incident(evidence=[]).incident,
            cursor=lambda record: record.incident.id,
        )

    async def get(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            return (await records.get(conn, ref.guild_id, ref.incident_id)).incident

    async def release(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._close(ref, actor, "released")

    async def dismiss(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._close(ref, actor, "false_alarm")

    async def checkup(self, ref: GuildRef, actor: Actor) -> api.Checkup:
        rest = self._context.rest
        guild = await self._context.access.require(actor, ref.guild_id)
        guild.require_installed()
        view = await GuildView.fetch(rest, ref.guild_id)
        bot = await view.member(rest, rest.bot_id)
        return check(guild, view, bot["roles"] if bot else (), actor.locale)

    async def rules(self, ref: GuildRef, actor: Actor) -> api.Rules:
        own = (await self._context.access.require(actor, ref.guild_id)).config.antinuke_thresholds
        return api.Rules(
            items=[
                api.Rule(pattern=name, windows=own.get(name, default), default_windows=default)
                for name, default in DEFAULTS.items()
            ]
        )

    async def replay(self, request: api.ReplayRequest, actor: Actor) -> api.ReplayResult:
        guild = await self._context.access.require(actor, request.guild_id, Standing.DELEGATE)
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
                if hit.at - last_hit_at.get(hit.actor_ids, 0) > _REPLAY_QUIET_S:
                    done = detector.actions_of(hit.actor_ids, 0)
                    suspects = [tallied(Suspect(discord_user_id=u), done) for u in hit.actor_ids]
                    at = records.moment(hit.at)
                    hits.append(api.ReplayHit(at=at, pattern=hit.pattern, suspects=suspects))
                last_hit_at[hit.actor_ids] = hit.at
        return api.ReplayResult(actions_read=len(actions), hits=hits)

    async def _close(
        self, ref: api.IncidentRef, actor: Actor, status: api.IncidentStatus
    ) -> api.Incident:
        db, guild_id, incident_id = self._context.db, ref.guild_id, ref.incident_id
        guild = await self._context.access.require(actor, guild_id, Standing.DELEGATE)
        guild.require_installed()
        async with db.connection() as conn:
            record = await records.get(conn, guild_id, incident_id)
        if actor.user_id in record.suspect_ids:
            # A delegate who went rogue must not free themselves.
            await self._context.access.check(actor, guild, Standing.OWNER)
        if record.released_at is None:
            await self._containment.give_back(guild_id, record.measures)
        async with db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, incident_id)
            if record.incident.status in (status, "false_alarm"):
                return record.incident
            if record.released_at is None:
                now = self._context.clock().timestamp()
                record = msgspec.structs.replace(record, released_at=now)
                taken = [action for action in record.incident.actions_taken if action.succeeded]
                if freed := sorted({a.discord_user_id for a in taken if a.discord_user_id}):
                    await tx.emit(
                        AntiNukeReleased(
                            guild_id=guild_id,
                            incident_id=incident_id,
                            actor_id=actor.user_id,
                            released_user_ids=freed,
                        )
                    )
            if status == "false_alarm":
                await tx.emit(
                    AntiNukeDismissed(
                        guild_id=guild_id, incident_id=incident_id, actor_id=actor.user_id
                    )
                )
            record = record.with_incident(status=status)
            await records.save(tx.conn, record)
        return record.incident
