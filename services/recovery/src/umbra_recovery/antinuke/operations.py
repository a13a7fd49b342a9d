"""The anti-nuke part of recovery's API."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid
from umbra_contracts.events.recovery import AntiNukeDismissed, AntiNukeReleased
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.advice import advice_for
from umbra_recovery.antinuke.checkup import check
from umbra_recovery.antinuke.detector import DEFAULTS, SAME_ATTACK_S, Detector
from umbra_recovery.antinuke.incident import LOOK_BACK_S, tallied
from umbra_recovery.antinuke.records import Record
from umbra_recovery.antinuke.release import give_back
from umbra_recovery.antinuke.view import GuildView
from umbra_recovery.context import Context
from umbra_recovery.generated.absentees import drop_absentees_of
from umbra_recovery.restore.id_map import newest_ids


class Operations:
    def __init__(self, context: Context, on_release: Callable[[str], None]) -> None:
        self._context = context
        self._on_release = on_release

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Incident]:
        guild = await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            found = await records.newest(conn, query.guild_id, query.limit + 1, before)
        return page_of(
            found,
            query.limit,
            item=lambda record: replace(_shown(record, guild, actor), evidence=[]),
            cursor=lambda record: record.incident.id,
        )

    async def get(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        guild = await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            return _shown(await records.get(conn, ref.guild_id, ref.incident_id), guild, actor)

    async def release(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._close(ref, actor, "released")

    async def dismiss(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._close(ref, actor, "false_alarm")

    async def checkup(self, ref: GuildRef, actor: Actor) -> api.Checkup:
        rest = self._context.rest
        guild = await self._context.access.require(actor, ref.guild_id)
        guild.require_installed()
        view = await GuildView.fetch(rest, ref.guild_id, rest.bot_id)
        return check(guild, view, await view.roles_of(rest, rest.bot_id), actor.locale)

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

    async def _close(
        self, ref: api.IncidentRef, actor: Actor, status: api.IncidentStatus
    ) -> api.Incident:
        """Only a false alarm also reinstates what the suspects had granted to others."""
        context, guild_id, incident_id = self._context, ref.guild_id, ref.incident_id
        name = "release_incident" if status == "released" else "dismiss_incident"
        guild = await context.require_owner(actor, guild_id, name)
        async with context.db.connection() as conn:
            record = await records.get(conn, guild_id, incident_id)
            new_ids = await newest_ids(conn, guild_id)
        guild.require_installed()
        if record.incident.status in (status, "false_alarm"):
            return _shown(record, guild, actor)
        reinstates = status == "false_alarm" and record.undone_at is None
        due = [m for m in record.measures if (reinstates if m.causes else not record.released_at)]
        await give_back(context.rest, guild_id, due, new_ids)
        async with context.db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, incident_id)
            if record.incident.status in (status, "false_alarm"):
                return _shown(record, guild, actor)
            about: Any = {
                "guild_id": guild_id,
                "incident_id": incident_id,
                "actor_id": actor.user_id,
            }
            if record.released_at is None:
                now = context.clock()
                record = replace(record, released_at=now.timestamp()).with_incident(released_at=now)
                taken = [action for action in record.incident.actions_taken if action.succeeded]
                if freed := sorted({a.discord_user_id for a in taken if a.discord_user_id}):
                    await tx.emit(AntiNukeReleased(released_user_ids=freed, **about))
            if status == "false_alarm":
                await drop_absentees_of(tx.conn, incident_id=incident_id)
                await tx.emit(AntiNukeDismissed(**about))
            record = record.with_incident(status=status)
            await records.save(tx.conn, record)
        self._on_release(guild_id)
        return _shown(record, guild, actor)


def _shown(record: Record, guild: KnownGuild, actor: Actor) -> api.Incident:
    return replace(record.incident, advice=advice_for(record, guild, actor.locale))
