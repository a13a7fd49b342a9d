"""Turns changes into steps: roles, channels and staff first, then removals, and slow uploads last.

Discord takes one member's write a second, so only what must waits for them.
"""

from collections import Counter
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_recovery.restore.planning.channel_objects import write_in_channels
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.mentions import write_mentions
from umbra_recovery.restore.planning.model import REMOVAL_SCOPES, Step
from umbra_recovery.restore.planning.safe_order import SafeOrder
from umbra_recovery.restore.planning.step_list import (
    BUILT,
    CLEARED,
    SETTINGS,
    STAFF,
    USABLE,
    StepList,
)
from umbra_recovery.restore.planning.timeouts import write_timeouts
from umbra_recovery.restore.planning.welcome_features import write_welcome_features
from umbra_recovery.restore.planning.write_channels import ChannelWriter
from umbra_recovery.restore.planning.write_people import MemberWrites, write_bans
from umbra_recovery.restore.planning.write_roles import delete_roles, disarm_crowds, write_roles
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds import PLAIN_KINDS
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.settings import COMMUNITY_CHANNELS
from umbra_recovery.structure.kinds.settings import SETTINGS as SETTINGS_KIND
from umbra_recovery.structure.objects import objects_of


def writes_for(draft: Draft, goal: GuildState, changes: list[Change]) -> list[Step]:
    if not changes:
        return []
    steps = StepList(draft, goal, changes)
    disarm_crowds(steps)
    safe_order = SafeOrder(steps.current, goal, draft.known.bot_id)
    waves = safe_order.waves()
    planned = [change for change in changes if change.kind in REMOVAL_SCOPES]
    for change, call in draft.known.removals:
        if change in planned:
            # A bot takes its role along, which the order of roles still names.
            steps.add(change, call, after=[BUILT] if change.kind == "bot" else ())
    write_roles(steps, safe_order, waves)
    members = MemberWrites(steps, safe_order, waves)
    channels = ChannelWriter(steps, safe_order, waves, members.slow_waves)
    channels.write()
    _write_settings(steps)
    quick, slow = ([k for k in PLAIN_KINDS if k.is_slow_to_write == each] for each in (False, True))
    for kind in quick:
        _write_plain(steps, kind)
    channels.delete()
    delete_roles(steps, members)
    for kind in slow:
        _write_plain(steps, kind)
    write_in_channels(steps)
    write_welcome_features(steps)
    write_timeouts(steps)
    write_mentions(steps)
    write_bans(steps)
    _settle_milestones(steps, members)
    return steps.items + members.steps


def _settle_milestones(steps: StepList, members: MemberWrites) -> None:
    """Takes `BUILT` and `CLEARED` off the steps that would delay them, and hands out `USABLE`."""
    unbuilt = steps.held_up_by(members.tokens, lambda step: BUILT in step.after)
    uncleared = steps.held_up_by(members.tokens, lambda step: CLEARED in step.after)
    late = steps.held_up_by(members.tokens - {STAFF}, lambda step: CLEARED in step.after)
    for place, step in enumerate(steps.items):
        dropped = {BUILT: unbuilt, CLEARED: uncleared}
        gives = [token for token in step.gives if place not in dropped.get(token, ())]
        is_needed = BUILT in step.gives or (CLEARED in step.gives and place not in late)
        steps.items[place] = replace(step, gives=(*gives, *[USABLE] * is_needed))


def _write_settings(steps: StepList) -> None:
    for change in steps.changes("settings", "update"):
        fields = list(change.fields)
        if "COMMUNITY" in set(change.after.features).difference(change.before.features):
            fields += COMMUNITY_CHANNELS
        body = SETTINGS_KIND.body(change.after, fields)
        steps.add(
            change,
            calls.edit_guild(steps.guild_id, body),
            images=steps.images(change, fields),
            after=SETTINGS_KIND.references(SETTINGS_KIND.partial_object(body)),
            gives=(SETTINGS, BUILT),
        )


def _write_plain(steps: StepList, kind: Kind[Any]) -> None:
    settings = steps.current.settings
    live = objects_of(steps.current, kind.name).values()
    taken = Counter(kind.slots(item, settings) for item in live)
    doomed = sorted(steps.changes(kind.name, "delete"), key=lambda change: -int(change.item_id))
    on_channels = {each for c in steps.goal.channels.values() for each in CHANNEL.references(c)}
    changes = steps.changes(kind.name, "update", "create")
    for change in sorted(changes, key=lambda change: change.item_id not in on_channels):
        body = kind.body(change.after, change.fields or kind.writable_fields(change.after))
        is_early = not kind.is_slow_to_write or change.item_id in on_channels
        turn = [] if is_early else [BUILT, CLEARED]
        after = [*turn, *steps.awaited(kind.references(kind.partial_object(body)))]
        gives = [BUILT] * is_early
        if change.action == "update":
            steps.edit(change, body, after=after, gives=gives)
            continue
        slots = kind.slots(change.after, settings)
        taken[slots] += 1
        spare = next((c for c in doomed if kind.slots(c.before, settings) == slots), None)
        if slots and taken[slots] > slots.size and spare:
            doomed.remove(spare)
            after.append(f"room-for-{change.item_id}")
            steps.delete(spare, after=turn, gives=after[-1:])
        steps.create(change, body, after=after, gives=gives)
    for change in doomed:
        if kind.is_slow_to_write:
            steps.delete(change, after=[BUILT, CLEARED])
        else:
            steps.delete(change, after=[BUILT], gives=[CLEARED])
