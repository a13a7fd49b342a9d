"""The steps that restore channels and their overwrites."""

from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, ChannelType, Overwrite, OverwriteType
from umbra_discord import calls
from umbra_discord.permissions import Permission
from umbra_recovery.restore.planning.channel_room import children_token, make_room, move, room_token
from umbra_recovery.restore.planning.safe_order import SafeOrder, Wave, gives_more, tightened
from umbra_recovery.restore.planning.step_list import (
    BUILT,
    CHANNELS,
    CLEARED,
    ROLES_TIGHT,
    SETTINGS,
    STAFF,
    TIGHT,
    StepList,
    users_token,
    wave_token,
)
from umbra_recovery.structure.fields import Change, bits
from umbra_recovery.structure.kinds.channel import (
    CHANNEL,
    MOST_OVERWRITES_AT_ONCE,
    OVERWRITES,
    sorted_overwrites,
)
from umbra_recovery.structure.kinds.settings import SETTINGS as SETTINGS_KIND

_NAMED_BITS = sum(Permission)
_ALWAYS_AVAILABLE = (ChannelType.TEXT, ChannelType.VOICE, ChannelType.CATEGORY)

_Tokens = tuple[list[str], list[str]]
"""What a step waits for, and what it gives."""


class ChannelWriter:
    def __init__(
        self, steps: StepList, safe_order: SafeOrder, waves: list[Wave], slow_waves: set[int]
    ) -> None:
        self._steps = steps
        self._safe_order = safe_order
        self._waves = waves
        self._slow_waves = slow_waves
        self._features_change = steps.current.settings.features != steps.goal.settings.features

    def write(self) -> None:
        steps = self._steps
        make_room(steps)
        edits = steps.changes("channel", "update")
        mixed = {
            change.item_id: wanted
            for change in edits
            if gives_more(
                change.before.permission_overwrites, wanted := self._written(change.after)
            )
            and gives_more(wanted, change.before.permission_overwrites)
        }
        to_split = self._safe_order.channels_to_split(mixed)
        for change in edits:
            if change.after.type == ChannelType.CATEGORY and OVERWRITES in change.fields:
                self._edit_category(change)
            else:
                self._edit(change, must_split=change.item_id in to_split)
        created = steps.changes("channel", "create")
        for change in sorted(created, key=lambda c: c.after.type != ChannelType.CATEGORY):
            self._create(change)
        for change in steps.changes("channel", "reorder"):
            body = [{"id": each, "position": place} for each, place in change.after.items()]
            call = calls.move_channels(steps.guild_id, body)
            steps.add(change, call, after=[CHANNELS], gives=[BUILT])

    def delete(self) -> None:
        settings = SETTINGS_KIND.references(self._steps.current.settings)
        for change in self._steps.changes("channel", "delete"):
            # A Community's channels can go only once the settings name others.
            waits = [
                BUILT,
                children_token(change.item_id),
                *[SETTINGS] * (change.item_id in settings),
            ]
            parent = change.before.parent_id
            gives = [CLEARED, *([children_token(parent)] if parent else [])]
            self._steps.delete(change, after=waits, gives=gives)

    def _written(self, channel: Channel) -> tuple[Overwrite, ...]:
        """A doomed role keeps its overwrite until it is deleted, which removes that too."""
        steps = self._steps
        live = steps.current.channels.get(channel.id)
        if live is None:
            return channel.permission_overwrites
        wanted = steps.goal.channels.get(channel.id, live).permission_overwrites
        doomed = [o for o in live.permission_overwrites if o.id in steps.doomed]
        return sorted_overwrites({*wanted, *doomed})

    def _body(self, channel: Channel, fields: Iterable[str]) -> dict[str, Any]:
        body = CHANNEL.body(channel, [name for name in fields if name != OVERWRITES])
        if "parent_id" in body:
            body["position"] = channel.position
        return body

    def _listed(self, overwrites: Iterable[Overwrite]) -> dict[str, Any]:
        kept = [each for each in overwrites if not self._steps.is_deleted(each.id)]
        return {OVERWRITES: msgspec.to_builtins(kept)}

    def _needs(self, channel: Channel, fields: Iterable[str]) -> list[str]:
        """What must exist before these fields can be written."""
        fields = set(fields)
        needs = self._steps.awaited(
            CHANNEL.references(CHANNEL.partial_object(self._body(channel, fields)))
        )
        if "parent_id" in fields and channel.parent_id:
            needs.append(room_token(channel.parent_id))
        if "type" in fields and channel.type not in _ALWAYS_AVAILABLE:
            may_be_rules_channel = channel.id in self._steps.current.channels
            needs += [SETTINGS] * (self._features_change or may_be_rules_channel)
        return needs

    def _held_up_by(self, channel_id: str) -> list[str]:
        waves = [n for n, wave in enumerate(self._waves) if channel_id in wave.channels]
        return [ROLES_TIGHT, *map(wave_token, waves)]

    def _tokens(self, change: Change) -> list[str]:
        parents = {side.parent_id for side in (change.before, change.after) if side}
        named = change.before.permission_overwrites if change.before else ()
        doomed = [users_token(o.id) for o in named if o.id in self._steps.doomed]
        return [CHANNELS, BUILT, *doomed, *(children_token(each) for each in parents if each)]

    def _roles_in(self, overwrites: Iterable[Overwrite]) -> list[str]:
        return self._steps.awaited(overwrite.id for overwrite in overwrites)

    def _create(self, change: Change) -> None:
        steps, channel, opening = self._steps, change.after, None
        # Discord takes flags only in an edit.
        writable = [n for n in CHANNEL.writable_fields(channel) if n not in ("flags", OVERWRITES)]
        fields = [name for name in writable if getattr(channel, name) is not None]
        first, later = in_batches(channel.permission_overwrites, steps.guild_id)
        held_up_by = self._held_up_by(channel.id)
        if (closed := None if later else self._closed_meanwhile(channel)) is not None:
            if closed != first:
                opening = self._listed(first), [channel.id, *held_up_by]
            first, held_up_by = (
                closed,
                [each for each in held_up_by if each not in map(wave_token, self._slow_waves)],
            )
        body = self._body(channel, fields) | self._listed(first) | {"position": channel.position}
        after = [room_token(None), *self._needs(channel, fields), *self._roles_in(first)]
        steps.create(change, body, after=after + held_up_by, gives=self._tokens(change))
        if opening:
            tokens = [each for each in self._tokens(change) if each != CHANNELS]
            steps.edit(
                change, opening[0], after=opening[1], gives=tokens, overwrites_before=tuple(first)
            )
        if channel.flags:
            self._patch(change, {"flags": channel.flags}, [channel.id], [])
        previous = channel.id
        for number, overwrite in enumerate(later):
            turn = f"overwrite-{channel.id}-{number}"
            subject = overwrite.id if overwrite else steps.goal.guild_id
            self._put(change, subject, overwrite, [previous], [turn])
            previous = turn

    def _closed_meanwhile(self, channel: Channel) -> list[Overwrite] | None:
        """Overwrites under which a new channel need not wait for a crowd's writes.

        What would be too much for the crowd is withheld, also from those who share their roles.
        None if it has no such wait, or if Umbra might shut itself out.
        """
        slow = [self._waves[n] for n in self._slow_waves if channel.id in self._waves[n].channels]
        is_crowded = len(channel.permission_overwrites) >= MOST_OVERWRITES_AT_ONCE
        if not slow or is_crowded or not self._steps.is_administrator:
            return None
        everyone, too_much = self._steps.guild_id, 0
        subjects = {everyone}
        for wave in slow:
            too_much |= wave.channels[channel.id] & _NAMED_BITS
            subjects.update(each for held, _, user_id in wave.profiles for each in (*held, user_id))
        if too_much & Permission.VIEW_CHANNEL:
            too_much = int(Permission.VIEW_CHANNEL)
        closed = {each.id: each for each in channel.permission_overwrites}
        if too_much:
            closed.setdefault(everyone, Overwrite(id=everyone, type=OverwriteType.ROLE))
        for subject in subjects & closed.keys():
            allow, deny = bits(closed[subject])
            deny |= too_much if subject == everyone else 0
            closed[subject] = replace(closed[subject], allow=str(allow & ~too_much), deny=str(deny))
        return list(sorted_overwrites(closed.values()))

    def _put(
        self,
        change: Change,
        subject: str,
        new: Overwrite | None,
        after: list[str],
        gives: list[str],
    ) -> None:
        channel_id, live = change.item_id, change.before
        self._steps.add(
            change,
            calls.set_overwrite(channel_id, new)
            if new
            else calls.delete_overwrite(channel_id, subject),
            action="update",
            after=[*after, *self._steps.awaited([subject])],
            gives=[*gives, *self._tokens(change)],
            overwrites_before=live
            and tuple(o for o in live.permission_overwrites if o.id == subject),
        )

    def _patch(self, change: Change, body: Any, after: list[str], gives: list[str]) -> None:
        if "type" in body and change.after.type == ChannelType.TEXT:
            # The settings can name it only once it is a text channel again.
            gives = [*gives, change.item_id]
        before = change.before.permission_overwrites if OVERWRITES in body else None
        gives = gives + self._tokens(change)
        self._steps.edit(change, body, after=after, gives=gives, overwrites_before=before)

    def _edit(self, change: Change, *, must_split: bool) -> None:
        channel = change.after
        body, needs = self._body(channel, change.fields), self._needs(channel, change.fields)
        if change.before.parent_id and "parent_id" in body:
            needs.append(room_token(change.before.parent_id))
        if channel.topic == change.before.topic:
            # Only its mentions change, and those come last.
            body.pop("topic", None)
        if OVERWRITES not in change.fields:
            if body:
                self._patch(change, body, needs, [])
            return
        before, after = change.before.permission_overwrites, self._written(channel)
        between, turn = tightened(before, after), f"tight-{channel.id}"
        opening = [turn, *self._held_up_by(channel.id)]
        gives, takes = gives_more(before, after), gives_more(after, before)
        if len(between if takes else after) > MOST_OVERWRITES_AT_ONCE:
            self._one_by_one(change, closing=([], [turn, TIGHT]), opening=(opening, []))
            if body:
                self._patch(change, body, needs, [])
        # Members wait for what is taken away, so that must not wait for the settings, which may
        # wait for members.
        elif takes and not must_split and SETTINGS not in needs:
            needs += [*self._roles_in(after), *[ROLES_TIGHT] * gives]
            self._patch(change, body | self._listed(after), needs, [TIGHT])
        else:
            if takes:
                closed = list(between.values())
                self._patch(change, self._listed(closed), self._roles_in(closed), [turn, TIGHT])
            needs += [*self._roles_in(after), *opening]
            self._patch(change, body | self._listed(after), needs, [])

    def _one_by_one(self, change: Change, *, closing: _Tokens, opening: _Tokens) -> None:
        """Writes the overwrites one by one, for a channel with more than one request can hold."""
        before = {o.id: o for o in change.before.permission_overwrites}
        after = {o.id: o for o in self._written(change.after)}
        between = tightened(before.values(), after.values())
        for subject in before | after:
            old, new = before.get(subject), after.get(subject)
            if old == new:
                continue
            if bits(middle := between.get(subject)) != bits(old):
                self._put(change, subject, middle, *closing)
                old = middle
            if old != new:
                self._put(change, subject, new, *opening)

    def _edit_category(self, change: Change) -> None:
        """Discord copies a category's new overwrites to the children that had its old ones.

        So the category goes after its children, and those that still match it step outside.
        """
        steps, before = self._steps, change.before.permission_overwrites
        quiet = [children_token(change.item_id), TIGHT, STAFF]
        shielded, edited = f"shielded-{change.item_id}", f"edited-{change.item_id}"
        for child in (steps.current.channels | steps.goal.channels).values():
            if child.parent_id != change.item_id or child.id in steps.doomed:
                continue
            if self._listed(self._written(child)) == self._listed(before):
                move(steps, child, None, after=quiet, gives=[shielded])
                move(steps, child, change.item_id, after=[edited], gives=[])
        after, body = self._written(change.after), self._body(change.after, change.fields)
        waits = [*quiet, shielded, *self._roles_in(after)]
        if len(after) <= MOST_OVERWRITES_AT_ONCE:
            self._patch(change, body | self._listed(after), waits, [edited])
            return
        turn = f"tight-{change.item_id}"
        self._one_by_one(
            change, closing=(waits, [turn, edited]), opening=([*waits, turn], [edited])
        )
        if body:
            self._patch(change, body, [], [])


def in_batches(
    overwrites: tuple[Overwrite, ...], everyone_id: str
) -> tuple[list[Overwrite], list[Overwrite | None]]:
    """Splits overwrites into those that fit into the create, and the rest in order.

    Until all are written, @everyone bears their denies. A final None removes that overwrite again.
    """
    if len(overwrites) <= MOST_OVERWRITES_AT_ONCE:
        return list(overwrites), []
    others = [each for each in overwrites if each.id != everyone_id]
    others.sort(key=lambda each: each.type != OverwriteType.MEMBER)
    first, later = others[: MOST_OVERWRITES_AT_ONCE - 1], others[MOST_OVERWRITES_AT_ONCE - 1 :]
    everyone = next((each for each in overwrites if each.id == everyone_id), None)
    allow, deny = bits(everyone)
    for overwrite in later:
        allow, deny = allow & ~int(overwrite.deny), deny | int(overwrite.deny)
    lock = Overwrite(id=everyone_id, type=OverwriteType.ROLE, allow=str(allow), deny=str(deny))
    if bits(lock) == bits(everyone):
        return [everyone, *first] if everyone else first, [*later]
    return [lock, *first], [*later, everyone]
