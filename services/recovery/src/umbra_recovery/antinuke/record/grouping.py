"""Groups the judge's hits into incidents, so that one attack is one incident. No I/O."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.incidents import Evidence, Incident
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke.judge.patterns import DAY, HOUR, is_counted
from umbra_recovery.antinuke.judge.verdict import SAME_ATTACK_S, Hit
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.record.pending_measures import Measure
from umbra_recovery.antinuke.record.reasons import reasons_for
from umbra_recovery.antinuke.record.records import Record

LOOK_BACK_S = 600
"""How far before a hit the suspects' actions are part of the attack."""
_MOST_EVIDENCE = 500


def distrusted(record: Record, guild: KnownGuild) -> set[str]:
    """The incident's suspects, except the owner, the trusted and the released.

    A notice has none.
    """
    if record.released_at is not None or record.is_notice:
        return set()
    suspects = {each.discord_user_id for each in record.incident.suspects if not each.trusted}
    return suspects - {guild.owner_id}


def ongoing(latest: Sequence[Record], hit: Hit, guild: KnownGuild) -> Record | None:
    """The incident that the hit belongs to.

    An owner who cleans up after an attacker is kept apart, or the undo would revert that too.
    """
    for record in latest:
        is_same_actor = not set(hit.actor_ids).isdisjoint(record.suspect_ids)
        is_exempt = not distrusted(record, guild)
        is_alike = not (hit.actor_ids and record.suspect_ids) or hit.is_exempt == is_exempt
        span_s = LOOK_BACK_S if is_same_actor else SAME_ATTACK_S
        began_at = record.incident.started_at.timestamp()
        is_near = began_at - span_s <= hit.until and hit.at <= record.last_action_at + span_s
        is_over = record.undone_at is not None and hit.at > record.undone_at
        if is_alike and is_near and not is_over and record.released_at is None:
            return record
    return None


def has_dealt_with(earlier: Record, action: Action) -> bool:
    """Whether an earlier incident's undo dealt with the action, so that it must not count again."""
    is_theirs = action.actor_id in earlier.suspect_ids
    return is_theirs and earlier.undone_at is not None and action.at <= earlier.last_action_at


def gathering(notices: Sequence[Record], hit: Hit) -> Record | None:
    """The notice that the hit joins or, if it is an attack, grows out of."""
    for record in notices:
        incident = record.incident
        is_flood = incident.pattern == "join_flood"
        if incident.status != "open" or record.resolved_revision is not None or record.undone_at:
            continue
        if is_flood != (hit.pattern == "join_flood") or bool(hit.actor_ids) != bool(
            record.suspect_ids
        ):
            continue
        # An undo goes back to the incident's start, and must not take a morning's honest work too.
        is_near = record.last_action_at >= min(hit.since, hit.at - HOUR)
        if hit.severity == "notice" and hit.actor_ids:
            is_near = incident.started_at.timestamp() > hit.at - DAY
        if is_near and set(record.suspect_ids) <= set(hit.actor_ids):
            return record
    return None


def continued_by(
    action: Action, latest: Sequence[Record], hits: Sequence[Hit], guild: KnownGuild
) -> Hit | None:
    """Whatever a suspect still does is part of the attack, though it is under every limit."""
    if action.actor_id is None or action.is_exempt:
        return None
    hit = Hit("", action.at, action.at, (action.actor_id,))
    if any(action.actor_id in each.actor_ids and each.takes_in(hit) for each in hits):
        return hit
    record = ongoing(latest, hit, guild)
    if record and action.actor_id in distrusted(record, guild):
        is_recent = action.at <= record.last_action_at + SAME_ATTACK_S
        return hit._replace(pattern=record.incident.pattern) if is_recent else None
    return None


def opened(incident_id: UUID, guild_id: str, hit: Hit, now: datetime) -> Record:
    incident = Incident(
        id=incident_id,
        guild_id=guild_id,
        pattern=hit.pattern,
        status="open",
        suspects=[],
        severity=hit.severity,
        started_at=moment(hit.at),
        detected_at=now,
    )
    return Record(incident=incident, last_action_at=hit.until)


def extended(
    record: Record,
    hit: Hit,
    suspects: Sequence[Suspect],
    actions: Sequence[Action],
    measures: Sequence[Measure],
    now: datetime,
) -> Record:
    """`suspects` and `actions` are all of the incident's; `measures` only the new ones."""
    actions = [each for each in actions if not each.is_allowed]
    incident, names = record.incident, {each.discord_user_id: each.name for each in suspects}
    is_graver = (suspects and not incident.suspects) or (
        record.is_notice and hit.severity == "attack"
    )
    return replace(
        with_measures(record, measures, now),
        last_action_at=max(record.last_action_at, hit.until),
        revision=record.revision + 1,
        reasons=reasons_for(actions),
    ).with_incident(
        pattern=hit.pattern if is_graver and hit.pattern else incident.pattern,
        severity="attack" if hit.severity == "attack" else incident.severity,
        started_at=min([incident.started_at, *(moment(action.at) for action in actions[:1])]),
        suspects=[tallied(suspect, actions) for suspect in suspects],
        damage=_tally(actions),
        evidence=[_evidence(action, names) for action in actions[:_MOST_EVIDENCE]],
    )


def with_measures(record: Record, measures: Sequence[Measure], now: datetime) -> Record:
    incident = record.incident
    is_stopped = any(measure.action.succeeded and not measure.causes for measure in measures)
    contained_at = incident.contained_at or (now if is_stopped else None)
    return replace(record, measures=[*record.measures, *measures]).with_incident(
        status="contained" if contained_at and incident.status == "open" else incident.status,
        contained_at=contained_at,
        actions_taken=incident.actions_taken + [measure.action for measure in measures],
    )


def distrusting(record: Record, user_ids: Sequence[str]) -> Record:
    """Takes the trust from suspects whom the owner has stopped by hand."""
    return record.with_incident(
        severity="attack",
        suspects=[
            replace(each, trusted=False) if each.discord_user_id in user_ids else each
            for each in record.incident.suspects
        ],
    )


def tallied(suspect: Suspect, actions: Iterable[Action]) -> Suspect:
    own = (action for action in actions if action.actor_id == suspect.discord_user_id)
    return replace(suspect, actions=_tally(own))


def _tally(actions: Iterable[Action]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for action in filter(is_counted, actions):
        counts[action.kind] += action.count
    return dict(counts)


def _evidence(action: Action, names: Mapping[str, str | None]) -> Evidence:
    return Evidence(
        at=moment(action.at),
        action=action.kind,
        actor_id=action.actor_id,
        actor_name=names.get(action.actor_id or ""),
        target_id=action.target_id,
        target_name=action.target_name,
        audit_entry_id=action.id if action.id.isdigit() else None,
    )
