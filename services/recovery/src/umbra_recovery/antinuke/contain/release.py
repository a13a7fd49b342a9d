"""Gives back what containment took."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from umbra_contracts.api.incidents import Returned
from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import Overwrite, OverwriteType
from umbra_contracts.incident import Named
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import permission_names
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.pending_measures import Measure
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.context import Context
from umbra_recovery.restore.id_map import newest_ids

_REASON = "Umbra anti-nuke: released"
_OF_ROLES = ("roles_removed", "handout_revoked", "regained_removed")
_LONGEST_WAIT_S = 15


def still_held(record: Record, measures: Iterable[Measure]) -> Iterator[tuple[str, Measure, str]]:
    """Each thing that these took and that has not been given back: a key, the measure, its id."""
    # An earlier release kept no list, and gave back all that was the suspects' own.
    was_released = record.released_at is not None and not record.lists_returned
    for measure in measures:
        action, number = measure.action, record.measures.index(measure)
        targets = [] if action.kind == "invite_deleted" else action.target_ids
        if action.kind in ("banned", "timed_out"):
            targets = [action.discord_user_id or ""]
        for target_id in (
            targets if action.succeeded and not (was_released and not measure.causes) else ()
        ):
            if (key := f"{number}:{target_id}") not in record.returned:
                yield key, measure, target_id


async def give_back(context: Context, record: Record, measures: Iterable[Measure]) -> None:
    """Each thing once, so that what the owner takes away afterwards stays away.

    A recreated role is followed. What does not exist just now stays due, since a false alarm may
    bring it back.
    """
    guild_id, returned = record.incident.guild_id, []
    async with context.db.transaction(guild_id) as tx:
        new_ids = await newest_ids(tx.conn, guild_id)
        latest = await records.get(tx.conn, guild_id, record.incident.id)
        await records.save(tx.conn, replace(latest, is_being_released=True))
    # Discord will not touch an administrator's timeout, so it goes before their roles return.
    due = sorted(still_held(record, measures), key=lambda each: each[1].action.kind != "timed_out")
    try:
        for key, measure, target_id in due:
            try:
                if await _give_back(context.rest, guild_id, measure, target_id, new_ids):
                    returned.append(key)
            except DiscordRefused as refusal:
                if refusal.status != 404:
                    raise Conflict(
                        f"Discord refuses to give back {target_id}: {refusal.message}. "
                        "Check Umbra's permissions and that its role is on top.",
                        code="release_refused",
                    ) from None
    finally:
        async with context.db.transaction(guild_id) as tx:
            latest = await records.get(tx.conn, guild_id, record.incident.id)
            await records.save(tx.conn, replace(latest, returned=[*latest.returned, *returned]))


async def _give_back(
    rest: DiscordRest, guild_id: str, measure: Measure, target_id: str, new_ids: Mapping[str, str]
) -> bool:
    action, target_id = measure.action, new_ids.get(target_id, target_id)
    holder_id = action.subject_id or action.discord_user_id or ""
    holder_id = new_ids.get(holder_id, holder_id)
    if action.kind == "banned":
        call = calls.unban(guild_id, target_id)
    elif action.kind == "timed_out":
        call = calls.time_out(guild_id, target_id, None)
    elif action.kind in _OF_ROLES:
        call = calls.add_member_role(guild_id, holder_id, target_id)
    elif action.kind == "overwrite_revoked":
        overwrites = (await rest.send(calls.get_channel(target_id))).permission_overwrites
        found = next((each for each in overwrites if each.id == holder_id), None)
        if found is None and action.subject_id:
            return False
        found = found or Overwrite(id=holder_id, type=OverwriteType.MEMBER)
        allow = str(int(found.allow) | measure.bits)
        call = calls.set_overwrite(target_id, replace(found, allow=allow))
    else:
        role = await rest.send(calls.get_role(guild_id, target_id))
        permissions = str(int(role.permissions) | measure.bits)
        call = calls.edit_role(guild_id, target_id, {"permissions": permissions})
    await rest.send(call, reason=_REASON, max_wait_s=_LONGEST_WAIT_S)
    return True


def who_gets_what(
    record: Record, measures: Iterable[Measure], names: Mapping[str, str]
) -> list[Returned]:
    """`names` holds those of the people and roles concerned, by the ids in the measures."""
    roles, bits, unbanned = defaultdict(list), defaultdict[str, int](int), set()
    freed = set()
    role_ids = {
        i for m in record.measures if m.action.kind == "grant_revoked" for i in m.action.target_ids
    }
    for _, measure, target_id in still_held(record, measures):
        action = measure.action
        holder_id = action.subject_id or action.discord_user_id or ""
        holder_id = target_id if action.kind in ("grant_revoked", "role_suspended") else holder_id
        bits[holder_id] |= measure.bits
        if action.kind in _OF_ROLES and target_id in names:
            roles[holder_id].append(names[target_id])
        elif action.kind == "banned":
            unbanned.add(holder_id)
        elif action.kind == "timed_out":
            freed.add(holder_id)
    return [
        Returned(
            holder=Named(id=each, name=names.get(each, each)),
            roles=list(dict.fromkeys(roles[each])),
            permissions=permission_names(taken),
            is_unbanned=each in unbanned,
            is_timeout_lifted=each in freed,
        )
        for each, taken in bits.items()
        if taken or roles[each] or each in unbanned | freed
        # A role that has gone, as with a bot that was kicked, gets nothing.
        if each in names or each not in role_ids
    ]
