"""Journals how a fetch, whole or in part, differs from the mirror."""

from collections.abc import Collection, Sequence
from datetime import datetime

from umbra_chassis.sql import Connection
from umbra_recovery.generated import mirror as queries
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import PEOPLE, STRUCTURE, VISIBILITY, Objects, Visibility
from umbra_recovery.sync import actors, batches, journal
from umbra_recovery.sync.events import REFERRED_TO, Changes, Update, followed
from umbra_recovery.sync.fetch import Fetched


async def merge(
    conn: Connection, fetched: Fetched, later: Sequence[Update], since: datetime, at: datetime
) -> Changes:
    """`later` is what the mirror has had since the fetch began. Hold the guild's lock."""
    guild_id = fetched.guild_id
    mirror = await queries.get_mirror(conn, guild_id=guild_id)
    assert mirror is not None
    people = [kind for kind in PEOPLE if kind in fetched.sections]
    mirrored = await journal.load(conn, guild_id, [*STRUCTURE, *people])
    truth = _as_fetched(mirrored, fetched, later, at)
    changes = Changes(guild_id, mirrored, max(mirror.synced_at, at))
    if "member" not in people:
        for role_id in [i for kind, i in mirrored.keys() - truth.keys() if kind == "role"]:
            holders = await queries.list_role_holders(conn, guild_id=guild_id, role_id=role_id)
            changes.other_holders[role_id] = (holders or "").split()
    changes.reconcile(truth, since)
    if changes.entries:
        await journal.append(conn, changes.entries)
        touch = {"guild_id": guild_id, "synced_at": changes.at, "audited_at": mirror.audited_at}
        touch["has_new_images"] = batches.has_new_images(changes)
        await queries.touch_mirrors(conn, touches=[touch])
        user_ids = [entry.item_id for entry in changes.entries if entry.kind in PEOPLE]
        await actors.attribute(conn, guild_id, since, changes.at, (), user_ids)
    return changes


def _as_fetched(
    mirrored: Objects, fetched: Fetched, later: Sequence[Update], at: datetime
) -> Objects:
    """The mirror, with the fetched kinds in place of its own."""
    kinds = fetched.sections.keys()
    others = {key: item for key, item in mirrored.items() if key[0] not in kinds}
    replay = Changes(fetched.guild_id, dict(others), at)
    replay.objects[VISIBILITY] = _visibility(mirrored[VISIBILITY], fetched)
    for kind, listed in fetched.sections.items():
        replay.objects |= {(kind, item_id): item for item_id, item in (listed or {}).items()}
    for update in later:
        if update.kind in kinds or update.kind in REFERRED_TO:
            replay.apply(update)
    truth = {key: item for key, item in replay.objects.items() if item and key[0] in kinds}
    visibility = truth[VISIBILITY] = replay.objects[VISIBILITY]
    gone = {
        item_id
        for kind, item_id in mirrored.keys() - truth.keys()
        if kind in REFERRED_TO and kind in kinds and kind not in visibility.incomplete_kinds
    }.difference(visibility.hidden_channel_ids)
    for key, item in others.items():
        if key != VISIBILITY:
            truth[key] = followed(key[0], item, lambda each: None if each in gone else each)
    return truth


def _visibility(known: Visibility, fetched: Fetched) -> Visibility:
    sections = fetched.sections

    def renewed(before: Collection[str], now: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in KINDS if name in (now if name in sections else before))

    forbidden = [name for name, listed in sections.items() if listed is None]
    return Visibility(
        hidden_channel_ids=(fetched if "channel" in sections else known).hidden_channel_ids,
        unknown_kinds=renewed(known.unknown_kinds, forbidden),
        incomplete_kinds=renewed(known.incomplete_kinds, fetched.incomplete_kinds),
        states_timeouts=known.states_timeouts or sections.get("member") is not None,
        knows_later_kinds=True,
    )
