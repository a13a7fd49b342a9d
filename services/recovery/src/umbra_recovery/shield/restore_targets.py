"""Applies the overlays to a restore's target, so that no restore gives back what they took."""

import asyncio

from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.guild_state import GuildState
from umbra_recovery.generated.overlays import list_elevation_roles
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.shield.lockdown_permissions import locked
from umbra_recovery.shield.masks import Reach, reach_of
from umbra_recovery.shield.options import still_valid
from umbra_recovery.shield.shield_permissions import shielded
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import OverlayKind, active, followed
from umbra_recovery.structure.kinds.channel import OVERWRITES, sorted_overwrites
from umbra_recovery.structure.kinds.role import roles_of_bots
from umbra_recovery.structure.ledger import Edit, edits_between, slots_of, without_roles

_REWRITES = {"create", "permissions", OVERWRITES}


async def overlaid_target(
    db: Database, bot_id: str, current: GuildState, target: GuildState
) -> GuildState:
    async with db.connection() as conn:
        return (await _overlaid(conn, bot_id, current, target))[0]


async def note_restore(
    bot_id: str, tx: Transaction, job: RestoreJobsRow, proposal: Proposal, current: GuildState
) -> None:
    """What the overlays keep from a restore is given back when they are lifted."""
    conn, guild_id = tx.conn, job.guild_id
    if job.purpose != "restore" or not (overlays := await stored.load_for(conn, current)):
        return
    _, kept_back = await _overlaid(conn, bot_id, current, proposal.target)
    ids = await stored.ids_in(conn, current)
    rewritten = {
        key.partition(" ")[2]
        for key, effects in proposal.effects.items()
        if not _REWRITES.isdisjoint(effects)
    }
    for kind, new in kept_back.items():
        overlay, new = overlays[kind], followed(new, ids)
        # An undo's target is the guild as it is, overlays and all. Any other has none.
        if not proposal.is_undo:
            new = [each for each in new if each.item_id in rewritten]
            overlay = replace(
                overlay, edits=[e for e in overlay.edits if e.item_id not in rewritten]
            )
        await stored.save(
            conn, guild_id, replace(overlay, edits=overlay.edits + new), job.created_at
        )


async def _overlaid(
    conn: Connection, bot_id: str, current: GuildState, target: GuildState
) -> tuple[GuildState, dict[OverlayKind, list[Edit]]]:
    guild_id = current.guild_id
    overlays = await stored.load(conn, guild_id)
    elevations = await list_elevation_roles(conn, guild_id=guild_id)
    target = without_roles(target, [each.role_id for each in elevations])
    shield, lockdown = active(overlays, "shield"), active(overlays, "lockdown")
    if not (shield or lockdown):
        return target, {}
    ids = await stored.ids_in(conn, replace(target, guild_id=guild_id))
    ids[guild_id] = target.guild_id
    staff_channel_id = (await get_guild(conn, guild_id)).config.notification_channel_id or ""

    def apply() -> tuple[GuildState, dict[OverlayKind, list[Edit]]]:
        reach = _reach_in(target, current, bot_id, ids)
        # What is there now was not brought back, and stays if the target has it.
        kept = {(ids.get(c, c), ids.get(s, s)): held for (c, s), held in slots_of(current)}
        state = replace(target, members=target.members or current.members)
        edits: dict[OverlayKind, list[Edit]] = {}
        if shield:
            options = still_valid(shield.options, state, ids)
            before, state = state, shielded(state, options, reach, kept)
            edits["shield"] = edits_between(before, state)
        if lockdown:
            before = state
            state = locked(state, reach, ids.get(staff_channel_id, staff_channel_id), kept)
            edits["lockdown"] = edits_between(before, state)
        live = {each.role_id for each in elevations if each.is_open} & current.roles.keys()
        return _with_roles(replace(state, members=target.members), current, live), edits

    return await asyncio.to_thread(apply)


def _reach_in(target: GuildState, current: GuildState, bot_id: str, ids: dict[str, str]) -> Reach:
    now = reach_of(current, bot_id)
    own = roles_of_bots(target.roles, [bot_id])
    return Reach(now.own_ids | own, frozenset(ids.get(each, each) for each in now.above_ids))


def _with_roles(target: GuildState, current: GuildState, role_ids: set[str]) -> GuildState:
    """Copies these roles from the guild to the target, so that a restore spares elevations."""
    if not role_ids:
        return target
    channels, members = dict(target.channels), target.members and dict(target.members)
    for channel in current.channels.values():
        own = [each for each in channel.permission_overwrites if each.id in role_ids]
        if own and (wanted := channels.get(channel.id)):
            overwrites = sorted_overwrites([*wanted.permission_overwrites, *own])
            channels[channel.id] = replace(wanted, permission_overwrites=overwrites)
    for member in (current.members or {}).values():
        if (held := role_ids.intersection(member.roles)) and members and member.id in members:
            roles = tuple(sorted({*members[member.id].roles, *held}))
            members[member.id] = replace(members[member.id], roles=roles)
    roles_now = {each: current.roles[each] for each in role_ids}
    return replace(target, roles=target.roles | roles_now, channels=channels, members=members)
