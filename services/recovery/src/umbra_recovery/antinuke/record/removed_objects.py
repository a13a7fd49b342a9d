"""What an incident's suspects deleted, and whom they threw out."""

from collections.abc import Sequence
from dataclasses import replace

from umbra_chassis.clock import moment
from umbra_chassis.sql import Connection
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.records import MARGIN, Record
from umbra_recovery.antinuke.record.report import RemovedObject, holds_messages
from umbra_recovery.structure.objects import SECTIONS, Entry, Sections, name_of

_ACTION_KINDS = {"channel_delete": "channel", "role_delete": "role"}


async def removed_by_suspects(
    conn: Connection, record: Record, deletions: Sequence[Entry], sections: Sections
) -> list[RemovedObject]:
    """From the journal, and from the audit entries whose events never came."""
    began_at, suspect_ids = record.incident.started_at, record.suspect_ids
    ended_at = moment(record.honest_from or record.last_action_at) + MARGIN * (
        not record.honest_from
    )

    # What they do after the undo has begun is another incident's.
    has_ended = bool(record.honest_from or record.undone_at)
    if record.undone_at and not record.is_notice:
        ended_at = moment(max(record.undone_at, record.last_action_at + 0.1))

    def is_theirs(entry: Entry) -> bool:
        if entry.actor_id is None:
            is_unblamed = record.has_unblamed_damage and not suspect_ids
            is_evident = entry.kind != "member" or entry.item_id in banned
            return is_unblamed and is_evident and began_at - MARGIN <= entry.at <= ended_at
        return entry.actor_id in suspect_ids and not (has_ended and entry.at > ended_at)

    since = began_at.timestamp() - MARGIN.total_seconds()
    actions = [
        each
        for each in await records.actions_since(conn, record.incident.guild_id, since)
        if each.at <= ended_at.timestamp() and each.actor_id in record.blamed
    ]
    banned = {each.target_id for each in actions if each.kind == "ban"}
    # What they made themselves during the attack was nobody's loss, unless it was written in.
    own = {*suspect_ids, *(each.target_id for each in actions if each.kind.endswith("_create"))}
    found = {
        entry.item_id: RemovedObject(
            entry.kind,
            entry.item_id,
            name_of(entry.before),
            had_messages=holds_messages(entry.before),
            is_bot=getattr(entry.before, "bot", False),
        )
        for entry in deletions
        if entry.kind in (*SECTIONS, "member") and not getattr(entry.before, "managed", False)
        # No undo brings back a webhook, an invite or an event that a suspect made.
        if getattr(entry.before, "creator_id", None) not in suspect_ids
        if is_theirs(entry)
        or (
            entry.actor_id is None
            and any(a.target_id == entry.item_id for a in actions if a.kind in _ACTION_KINDS)
        )
    }
    for action in actions:
        kind, item_id = _ACTION_KINDS.get(action.kind), action.target_id
        if (
            kind
            and item_id
            and item_id not in found
            and (item := sections.get(kind, {}).get(item_id))
        ):
            found[item_id] = RemovedObject(
                kind, item_id, item.name, had_messages=holds_messages(item)
            )
    allowed = {each.target_id for each in actions if each.is_allowed}
    written_in = {
        a.target_id for a in actions if a.kind == "channel_delete" and not a.facts.is_idle
    }
    return [
        replace(each, is_their_own=each.id in own)
        for each in found.values()
        if each.id not in allowed
        if each.id not in own or (each.had_messages and each.id in written_in)
    ]
