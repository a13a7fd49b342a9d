"""Writes an attack and what was done about it into its incident, and announces both."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.telemetry import meter, traceparent
from umbra_contracts.events.recovery import AntiNukeActioned, AntiNukeTriggered
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke.guarded_guild import GuardedGuild
from umbra_recovery.antinuke.judge.verdict import Hit
from umbra_recovery.antinuke.read.joins import JOIN
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import (
    LOOK_BACK_S,
    distrusting,
    extended,
    gathering,
    has_dealt_with,
    ongoing,
    opened,
    with_measures,
)
from umbra_recovery.antinuke.record.pending_measures import Measure
from umbra_recovery.antinuke.record.reasons import why_in_each_language
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.record.suspects import publish_suspects
from umbra_recovery.antinuke.switches import contains, undoes
from umbra_recovery.generated import incidents as queries

_incidents = meter.create_counter("umbra.incidents", description="Attacks detected")


async def record_attack(
    tx: Transaction,
    guarded: GuardedGuild,
    hit: Hit,
    of_hit: list[Suspect],
    measures: list[Measure],
    now: datetime,
    *,
    can_read_log: bool,
) -> None:
    guild = guarded.guild
    attacks = await records.latest(tx.conn, guild.guild_id, "attack")
    known = ongoing(attacks, hit, guild)
    before = (
        known
        or gathering(await records.latest(tx.conn, guild.guild_id, "notice"), hit)
        or opened(new_id(), guild.guild_id, hit, now)
    )
    if known is None:
        before = replace(before, traceparent=traceparent()).with_incident(
            suspects=[], detected_at=now
        )
    added = [each for each in of_hit if each.discord_user_id not in before.suspect_ids]
    suspects = [*before.incident.suspects, *added]
    before = replace(
        before,
        doubtful=None if added else before.doubtful,
        has_unblamed_damage=before.has_unblamed_damage or not hit.actor_ids,
        lacks_audit_log=before.lacks_audit_log or not can_read_log,
    )
    began_at = min(before.incident.started_at.timestamp(), hit.since) - 0.001
    since = min(began_at, hit.at - LOOK_BACK_S)
    actions = guarded.scores.actions_of([each.discord_user_id for each in suspects], since)
    actions = [
        a for a in actions if not any(has_dealt_with(r, a) for r in attacks if r is not known)
    ]
    if before.has_unblamed_damage:
        actions += [a for a in guarded.scores.actions_of([None], began_at) if a.kind != JOIN]
    new = [measure for measure in measures if measure not in before.measures]
    record = extended(before, hit, suspects, sorted(actions, key=lambda a: a.at), new, now)
    await records.save(tx.conn, record)
    await queries.set_incident_pending(tx.conn, id=record.incident.id, is_pending=True)
    if added:
        await publish_suspects(tx, guild.guild_id)
    await _announce(tx, guild, record, new, alerts=known is None or bool(added))
    if known is None:
        _incidents.add(1, {"pattern": hit.pattern})


async def record_stop(
    tx: Transaction,
    guild: KnownGuild,
    incident_id: UUID,
    user_ids: Sequence[str],
    measures: list[Measure],
    now: datetime,
    actor_id: str | None,
) -> None:
    """Records a stop that the owner asked for. This also turns a notice into an attack."""
    before = await records.get(tx.conn, guild.guild_id, incident_id)
    record = distrusting(with_measures(before, measures, now), user_ids)
    await records.save(tx.conn, record)
    await queries.set_incident_pending(tx.conn, id=incident_id, is_pending=True)
    await publish_suspects(tx, guild.guild_id)
    await _announce(tx, guild, record, measures, alerts=before.is_notice, actor_id=actor_id)


async def record_measures(
    tx: Transaction, guild: KnownGuild, incident_id: UUID, measures: list[Measure], now: datetime
) -> None:
    record = await records.get(tx.conn, guild.guild_id, incident_id)
    if new := [measure for measure in measures if measure not in record.measures]:
        await records.save(tx.conn, record := with_measures(record, new, now))
        await _announce(tx, guild, record, new, alerts=False)


async def _announce(
    tx: Transaction,
    guild: KnownGuild,
    record: Record,
    measures: list[Measure],
    *,
    alerts: bool,
    actor_id: str | None = None,
) -> None:
    incident = record.incident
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
                why=why_in_each_language(record),
            )
        )
    if measures:
        await tx.emit(
            AntiNukeActioned(
                guild_id=guild.guild_id,
                incident_id=incident.id,
                actions_taken=[measure.action for measure in measures],
                already_reported=alerts,
                actor_id=actor_id,
            )
        )
