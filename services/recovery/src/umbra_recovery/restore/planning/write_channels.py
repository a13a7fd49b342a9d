"""The steps that restore channels and their overwrites."""

from collections.abc import Iterable
from typing import Any

import msgspec

from umbra_contracts.guild_state import Channel, ChannelType, Overwrite, OverwriteType
from umbra_recovery.restore.planning.agenda import (
    BUILT,
    CHANNELS,
    ROLES_TIGHT,
    SETTINGS,
    STAFF,
    TIGHT,
    Agenda,
    body_of,
    wave_token,
)
from umbra_recovery.restore.planning.changes import CHANNEL_FIELDS
from umbra_recovery.restore.planning.channel_room import children_token, make_room, move, room_token
from umbra_recovery.restore.planning.exposure import Exposure, Wave, gives_more, tightened
from umbra_recovery.structure.fields import Change, bits
from umbra_recovery.structure.objects import OVERWRITES
from umbra_recovery.structure.references import sorted_overwrites

MOST_OVERWRITES_AT_ONCE = 100
_ALWAYS_AVAILABLE = (ChannelType.TEXT, ChannelType.VOICE, ChannelType.CATEGORY)

_Tokens = tuple[list[str], list[str]]
"""What a step waits for, and what it gives."""


def emoji_ids_of(channel: Channel) -> list[str]:
    holders = (*channel.available_tags, channel.default_reaction_emoji)
    return [holder.emoji_id for holder in holders if holder and holder.emoji_id]


class ChannelWriter:
    def __init__(self, agenda: Agenda, exposure: Exposure, waves: list[Wave]) -> None:
        self._agenda = agenda
        self._exposure = exposure
        self._waves = waves
        self._features_change = agenda.current.settings.features != agenda.goal.settings.features

    def write(self) -> None:
        agenda = self._agenda
        make_room(agenda)
        edits = agenda.changes("channel", "update")
        mixed = {
            change.item_id: wanted
            for change in edits
            if gives_more(
                change.before.permission_overwrites, wanted := self._written(change.after)
            )
            and gives_more(wanted, change.before.permission_overwrites)
        }
        to_split = self._exposure.channels_to_split(mixed)
        for change in edits:
            if change.after.type == ChannelType.CATEGORY and OVERWRITES in change.fields:
                self._edit_category(change)
            else:
                self._edit(change, must_split=change.item_id in to_split)
        created = agenda.changes("channel", "create")
        for change in sorted(created, key=lambda c: c.after.type != ChannelType.CATEGORY):
            self._create(change)
        for change in agenda.changes("channel", "reorder"):
            body = [{"id": each, "position": place} for each, place in change.after.items()]
            path = f"{agenda.guild}/channels"
            agenda.add(change, "PATCH", path, body, after=[CHANNELS], gives=[BUILT])

    def _written(self, channel: Channel) -> tuple[Overwrite, ...]:
        """A doomed role keeps its overwrite until it is deleted, which removes that too."""
        agenda = self._agenda
        live = agenda.current.channels.get(channel.id)
        if live is None:
            return channel.permission_overwrites
        wanted = agenda.goal.channels.get(channel.id, live).permission_overwrites
        doomed = [o for o in live.permission_overwrites if o.id in agenda.doomed]
        return sorted_overwrites({*wanted, *doomed})

    def _body(self, channel: Channel, fields: Iterable[str]) -> dict[str, Any]:
        body = body_of(channel, [name for name in fields if name != OVERWRITES])
        for tag in body.get("available_tags", ()):
            if tag["id"] is None:
                del tag["id"]
        if "parent_id" in body:
            body["position"] = channel.position
        return body

    def _listed(self, overwrites: Iterable[Overwrite]) -> dict[str, Any]:
        kept = [each for each in overwrites if not self._agenda.is_deleted(each.id)]
        return {OVERWRITES: msgspec.to_builtins(kept)}

    def _needs(self, channel: Channel, fields: Iterable[str]) -> list[str]:
        """What must exist before these fields can be written."""
        needs, fields = [], set(fields)
        if "parent_id" in fields and channel.parent_id:
            needs += [*self._agenda.awaited([channel.parent_id]), room_token(channel.parent_id)]
        if fields & {"available_tags", "default_reaction_emoji"}:
            needs += self._agenda.awaited(emoji_ids_of(channel))
        if "type" in fields and channel.type not in _ALWAYS_AVAILABLE:
            may_be_rules_channel = channel.id in self._agenda.current.channels
            needs += [SETTINGS] * (self._features_change or may_be_rules_channel)
        return needs

    def _held_up_by(self, channel_id: str) -> list[str]:
        waves = [n for n, wave in enumerate(self._waves) if channel_id in wave.channels]
        return [ROLES_TIGHT, *map(wave_token, waves)]

    def _tokens(self, change: Change) -> list[str]:
        parents = {side.parent_id for side in (change.before, change.after) if side}
        return [CHANNELS, BUILT, *(children_token(each) for each in parents if each)]

    def _roles_in(self, overwrites: Iterable[Overwrite]) -> list[str]:
        return self._agenda.awaited(overwrite.id for overwrite in overwrites)

    def _create(self, change: Change) -> None:
        agenda, channel = self._agenda, change.after
        # Discord takes flags only in an edit.
        writable = [name for name in CHANNEL_FIELDS[channel.type] if name != "flags"]
        fields = [name for name in writable if getattr(channel, name) is not None]
        first, later = _in_batches(channel.permission_overwrites, agenda.goal.guild_id)
        body = self._body(channel, fields) | self._listed(first) | {"position": channel.position}
        after = [room_token(None), *self._needs(channel, fields), *self._roles_in(first)]
        after += self._held_up_by(channel.id)
        agenda.create(change, body, after=after, gives=self._tokens(change))
        if channel.flags:
            flags, path = {"flags": channel.flags}, agenda.path_of(change)
            tokens = self._tokens(change)
            agenda.add(
                change, "PATCH", path, flags, action="update", after=[channel.id], gives=tokens
            )
        previous = channel.id
        for number, overwrite in enumerate(later):
            turn = f"overwrite-{channel.id}-{number}"
            subject = overwrite.id if overwrite else agenda.goal.guild_id
            self._put(change, subject, overwrite, [previous], [turn])
            previous = turn

    def _put(
        self,
        change: Change,
        subject: str,
        new: Overwrite | None,
        after: list[str],
        gives: list[str],
    ) -> None:
        self._agenda.add(
            change,
            "PUT" if new else "DELETE",
            f"/channels/{change.item_id}/permissions/{subject}",
            new and body_of(new, ("type", "allow", "deny")),
            action="update",
            after=[*after, *self._agenda.awaited([subject])],
            gives=[*gives, *self._tokens(change)],
        )

    def _patch(self, change: Change, body: Any, after: list[str], gives: list[str]) -> None:
        if "type" in body and change.after.type == ChannelType.TEXT:
            # The settings can name it only once it is a text channel again.
            gives = [*gives, change.item_id]
        path = self._agenda.path_of(change)
        self._agenda.add(
            change, "PATCH", path, body, after=after, gives=gives + self._tokens(change)
        )

    def _edit(self, change: Change, *, must_split: bool) -> None:
        channel = change.after
        body, needs = self._body(channel, change.fields), self._needs(channel, change.fields)
        if change.before.parent_id and "parent_id" in body:
            needs.append(room_token(change.before.parent_id))
        if OVERWRITES not in change.fields:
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
                waits, path = self._roles_in(closed), self._agenda.path_of(change)
                tokens = [turn, TIGHT, *self._tokens(change)]
                self._agenda.add(
                    change, "PATCH", path, self._listed(closed), after=waits, gives=tokens
                )
            needs += [*self._roles_in(after), *opening]
            self._patch(change, body | self._listed(after), needs, [])

    def _one_by_one(self, change: Change, *, closing: _Tokens, opening: _Tokens) -> None:
        """For more overwrites than one request can hold."""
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
        agenda, before = self._agenda, change.before.permission_overwrites
        quiet = [children_token(change.item_id), TIGHT, STAFF]
        shielded, edited = f"shielded-{change.item_id}", f"edited-{change.item_id}"
        for child in (agenda.current.channels | agenda.goal.channels).values():
            if child.parent_id != change.item_id or agenda.is_deleted(child.id):
                continue
            if self._listed(self._written(child)) == self._listed(before):
                move(agenda, child, None, after=quiet, gives=[shielded])
                if child.id not in agenda.doomed:
                    move(agenda, child, change.item_id, after=[edited], gives=[])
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


def _in_batches(
    overwrites: tuple[Overwrite, ...], everyone_id: str
) -> tuple[list[Overwrite], list[Overwrite | None]]:
    """Those for the create, and the rest in order.

    Until all are in, @everyone bears their denies. None removes that overwrite again.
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
