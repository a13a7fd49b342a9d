"""What follows a hit: containment first, then the incident and its alert."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.loops import side_by_side
from umbra_chassis.telemetry import meter, span, traceparent
from umbra_contracts.errors import Unavailable
from umbra_contracts.events.recovery import AntiNukeActioned, AntiNukeTriggered
from umbra_contracts.guild_state import Member
from umbra_contracts.incident import Suspect
from umbra_discord.audit_log import who_added
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.contain.containment import Containment
from umbra_recovery.antinuke.contain.measures import Measure
from umbra_recovery.antinuke.judge.scores import Detector, Hit
from umbra_recovery.antinuke.judge.trust import is_trusted
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.read.view import GuildView
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.incident import (
    LOOK_BACK_S,
    distrusting,
    extended,
    ongoing,
    opened,
    with_measures,
)
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.record.suspects import publish_suspects
from umbra_recovery.antinuke.watch import RECENT_INCIDENTS, Standing, Watch, contains, undoes
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries

_containment_duration = meter.create_histogram(
    "umbra.containment.duration",
    unit="s",
    description="From the deciding action to Discord's answer to the containment call",
    explicit_bucket_boundaries_advisory=[0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
)
_incidents = meter.create_counter("umbra.incidents", description="Attacks detected")


class Response:
    def __init__(
        self, context: Context, containment: Containment, on_recorded: Callable[[], None]
    ) -> None:
        self._context = context
        self._containment = containment
        self._on_recorded = on_recorded

    async def stop(self, watch: Watch, hit: Hit) -> None:
        """What cannot wait: the suspects' roles, and the power that they gave to other roles."""
        if not contains(watch.guild):
            return
        if hit.is_exempt:
            if watch.view.owner_id in hit.actor_ids:
                self._containment.note_owner(watch.view)
            return
        await side_by_side(
            *(self._disarm(watch, user_id, hit.at) for user_id in hit.actor_ids),
            *(self._revoke_role_grants(watch, user_id, hit) for user_id in hit.actor_ids),
        )

    async def stop_on_request(
        self, record: Record, user_ids: list[str], actor_id: str | None, *, bans: bool
    ) -> None:
        """Whatever the switches and the trust list say. Any replica may be asked."""
        context, containment, guild_id = self._context, self._containment, record.incident.guild_id
        began_at = record.incident.started_at.timestamp()
        async with context.db.connection() as conn:
            standing = await Standing.read(conn, guild_id)
            detector = Detector(await records.actions_since(conn, guild_id, began_at - LOOK_BACK_S))
        watch = Watch(standing, await GuildView.fetch(context.rest, guild_id), detector)
        watch.adopt(standing)
        hit = Hit(record.incident.pattern, began_at, record.last_action_at, tuple(user_ids))
        await side_by_side(
            *(containment.disarm(watch.view, user_id) for user_id in user_ids),
            *(self._revoke_role_grants(watch, user_id, hit) for user_id in user_ids),
        )
        for user_id in user_ids:
            await self._revoke_the_rest(watch, user_id, hit, is_new=True)
            if bans:
                await containment.ban(watch.view, user_id)
        measures = await containment.notes.unrecorded(guild_id, user_ids)
        async with context.db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, record.incident.id)
            record = distrusting(with_measures(record, measures, context.clock()), user_ids)
            await records.save(tx.conn, record)
            await queries.set_incident_pending(tx.conn, id=record.incident.id, is_pending=True)
            await publish_suspects(tx, guild_id)
            if measures:
                await tx.emit(
                    AntiNukeActioned(
                        guild_id=guild_id,
                        incident_id=record.incident.id,
                        actor_id=actor_id,
                        actions_taken=[measure.action for measure in measures],
                    )
                )
        await containment.notes.mark_recorded(guild_id, measures)

    async def follow_up(self, watch: Watch, hit: Hit, *, can_read_log: bool) -> None:
        guild_id = watch.guild.guild_id
        with span("antinuke respond", pattern=hit.pattern):
            known = ongoing(watch.standing.incidents, hit, watch.guild)
            described = {s.discord_user_id: s for s in known.incident.suspects} if known else {}
            if contains(watch.guild) and not hit.is_exempt:
                for user_id in hit.actor_ids:
                    await self._revoke_the_rest(
                        watch, user_id, hit, is_new=user_id not in described
                    )
            suspects = [
                described.get(u) or await self._describe(watch, u, hit) for u in hit.actor_ids
            ]
            measures = await self._containment.notes.unrecorded(guild_id, hit.actor_ids)
            async with self._context.db.transaction(guild_id) as tx:
                await self._record(tx, watch, hit, suspects, measures, can_read_log)
                standing = await Standing.read(tx.conn, guild_id)
            if standing.watched_since == watch.standing.watched_since:
                watch.adopt(standing)
            self._on_recorded()
            await self._containment.notes.mark_recorded(guild_id, measures)

    async def _disarm(self, watch: Watch, user_id: str, hit_at: float) -> None:
        succeeded = await self._containment.disarm(watch.view, user_id)
        if succeeded is not None:
            took_s = max(0, self._context.clock().timestamp() - hit_at)
            _containment_duration.record(
                took_s, {"outcome": "contained" if succeeded else "failed"}
            )

    def _grants(self, watch: Watch, user_id: str, hit: Hit) -> list[Action]:
        done = watch.detector.actions_of([user_id], hit.at - LOOK_BACK_S)
        return [each for each in done if each.gives_power and each.id not in watch.taken_back]

    async def _revoke_role_grants(self, watch: Watch, user_id: str, hit: Hit) -> None:
        by_role, view = defaultdict(list), watch.view
        spared = (None, self._context.rest.bot_id, *watch.guild.config.antinuke_trusted_user_ids)
        bot_roles = {
            bot_id: role
            for role in view.roles.values()
            if (bot_id := role.tags.get("bot_id")) not in spared
        }
        for action in self._grants(watch, user_id, hit):
            if action.granted and action.target_id and not action.subject_id:
                by_role[action.target_id].append(action)
            elif action.kind == "bot_add" and (role := bot_roles.get(action.target_id)):
                bits = int(role.permissions) & int(DANGEROUS)
                by_role[role.id] += [replace(action, granted=bits)] if bits else []
        watch.taken_back.update(action.id for actions in by_role.values() for action in actions)
        await asyncio.gather(
            *(self._containment.revoke_grants(view, user_id, *each) for each in by_role.items())
        )

    async def _revoke_the_rest(self, watch: Watch, user_id: str, hit: Hit, *, is_new: bool) -> None:
        spared = {user_id, watch.view.owner_id, *watch.guild.config.antinuke_trusted_user_ids}
        grants = self._grants(watch, user_id, hit)
        watch.taken_back.update(action.id for action in grants)
        handouts = [each for each in grants if each.role_ids and each.target_id not in spared]
        await asyncio.gather(
            *(self._containment.take_back(watch.view, user_id, each) for each in handouts)
        )
        overwrites = [each for each in grants if each.subject_id]
        if is_new or overwrites:
            await self._containment.revoke_overwrites(watch.view, user_id, overwrites)

    async def _describe(self, watch: Watch, user_id: str, hit: Hit) -> Suspect:
        rest = self._context.rest
        user = await watch.view.member(rest, user_id) or Member(id=user_id)
        is_owner = user_id == watch.view.owner_id
        return Suspect(
            discord_user_id=user_id,
            name=user.username,
            is_bot=user.bot,
            added_by=await self._added_by(watch.view.guild_id, user_id) if user.bot else None,
            trusted=await is_trusted(rest, watch, user_id, hit.at) if is_owner else hit.is_exempt,
        )

    async def _added_by(self, guild_id: str, bot_id: str) -> str | None:
        with suppress(Unavailable):
            return await who_added(self._context.rest, guild_id, bot_id, urgent=True)
        return None

    async def _record(
        self,
        tx: Transaction,
        watch: Watch,
        hit: Hit,
        of_hit: list[Suspect],
        measures: list[Measure],
        can_read_log: bool,
    ) -> None:
        guild, now = watch.guild, self._context.clock()
        known = ongoing(await records.newest(tx.conn, guild.guild_id, RECENT_INCIDENTS), hit, guild)
        before = known or replace(
            opened(new_id(), guild.guild_id, hit, now), traceparent=traceparent()
        )
        added = [each for each in of_hit if each.discord_user_id not in before.suspect_ids]
        suspects = [*before.incident.suspects, *added]
        before = replace(
            before,
            has_unblamed_damage=before.has_unblamed_damage or not hit.actor_ids,
            lacks_audit_log=before.lacks_audit_log or not can_read_log,
        )
        began_at = before.incident.started_at.timestamp() - 0.001
        since = min(began_at, hit.at - LOOK_BACK_S)
        actions = watch.detector.actions_of([each.discord_user_id for each in suspects], since)
        if before.has_unblamed_damage:
            actions += watch.detector.actions_of([None], min(began_at, hit.at - hit.window_s))
        new = [measure for measure in measures if measure not in before.measures]
        record = extended(before, hit, suspects, sorted(actions, key=lambda a: a.at), new, now)
        await records.save(tx.conn, record)
        await queries.set_incident_pending(tx.conn, id=record.incident.id, is_pending=True)
        if added:
            await publish_suspects(tx, guild.guild_id)
        await _announce(tx, watch, record, new, alerts=known is None or bool(added))
        if known is None:
            _incidents.add(1, {"pattern": hit.pattern})


async def _announce(
    tx: Transaction, watch: Watch, record: Record, measures: list[Measure], *, alerts: bool
) -> None:
    guild, incident = watch.guild, record.incident
    if alerts:
        await tx.emit(
            AntiNukeTriggered(
                guild_id=guild.guild_id,
                incident_id=incident.id,
                pattern=incident.pattern,
                suspects=incident.suspects,
                actions_taken=incident.actions_taken,
                auto_action=contains(guild),
                auto_restore=undoes(guild),
                started_at=incident.started_at,
                damage=incident.damage,
            )
        )
    if measures:
        await tx.emit(
            AntiNukeActioned(
                guild_id=guild.guild_id,
                incident_id=incident.id,
                actions_taken=[measure.action for measure in measures],
                already_reported=alerts,
            )
        )
