"""Shields the channels that are made, or closed, after the shield has gone on."""

from collections.abc import Collection

from msgspec.structs import replace

from umbra_contracts.guild_state import ChannelType, GuildState, Overwrite
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.shield.options import still_valid
from umbra_recovery.shield.reading import reach_now, with_mirrored_staff
from umbra_recovery.shield.shield_permissions import shielded
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import Overlay
from umbra_recovery.structure.ledger import Edit, Slot, edits_between, slots_of, undone

_REASON = "Umbra's shield: former administrators keep their access"


async def shield_new_channels(
    context: Context,
    switches: Switches,
    state: GuildState,
    shield: Overlay,
    channel_ids: Collection[str],
) -> None:
    """What such a channel allows or denies by now stays. Only access is added or removed."""
    chosen = {i: c for i, c in state.channels.items() if i in channel_ids}
    edits = [*shield.edits, *_inherited(state, shield.edits, chosen)]
    base = undone(state, edits)
    bots = [each.bot_id for each in shield.options.bots]
    if not chosen or (staffed := await with_mirrored_staff(context, base, bots)) is None:
        return
    async with context.db.connection() as conn:
        options = still_valid(shield.options, staffed, await stored.ids_in(conn, state))
    base = replace(staffed, channels={i: base.channels[i] for i in chosen})
    after = shielded(base, options, await reach_now(context, state), dict(slots_of(state)))
    after = replace(after, roles=state.roles)
    own = edits_between(replace(base, roles=state.roles), after)
    rest = [each for each in shield.edits if each.channel_id not in chosen]
    # The earlier edits stay in the ledger until Discord has the new ones.
    await switches.note_ledger(state.guild_id, replace(shield, edits=[*edits, *own]))
    if not await write_changes(context, replace(state, channels=chosen), after, _REASON):
        await switches.note_ledger(state.guild_id, replace(shield, edits=[*rest, *own]))


async def write_changes(
    context: Context, before: GuildState, after: GuildState, reason: str
) -> set[Slot]:
    """Writes a few changes at once, without a job. Returns the slots that Discord refused."""

    def turn(edit: Edit) -> int:
        # A category's overwrites are copied to the channels that still match it.
        channel = after.channels.get(edit.channel_id)
        return 0 if channel is None else 1 + (channel.type == ChannelType.CATEGORY)

    refused, present = set(), dict(slots_of(after))
    for edit in sorted(edits_between(before, after), key=turn):
        allow, deny = map(str, edit.after)
        if not edit.channel_id:
            call = calls.edit_role(after.guild_id, edit.subject_id, {"permissions": allow})
        elif edit.slot in present:
            overwrite = Overwrite(
                id=edit.subject_id, type=int(edit.is_member), allow=allow, deny=deny
            )
            call = calls.set_overwrite(edit.channel_id, overwrite)
        else:
            call = calls.delete_overwrite(edit.channel_id, edit.subject_id)
        try:
            await context.rest.send(call, reason=reason, urgent=edit.taken != 0)
        except DiscordRefused:
            refused.add(edit.slot)
    return refused


def _inherited(state: GuildState, edits: list[Edit], channel_ids: Collection[str]) -> list[Edit]:
    """A channel that copies its category's overwrites also copies what the shield did to them."""
    known, found = {each.channel_id for each in edits}, []
    for channel in (state.channels[each] for each in channel_ids if each not in known):
        parent = state.channels.get(channel.parent_id or "")
        if parent and parent.permission_overwrites == channel.permission_overwrites:
            found += [replace(e, channel_id=channel.id) for e in edits if e.channel_id == parent.id]
    return found
