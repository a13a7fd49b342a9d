"""Turns changes into steps: roles, channels and staff first, deletes late, emoji last."""

from collections import Counter

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.agenda import BUILT, CLEARED, SETTINGS, Agenda, body_of
from umbra_recovery.restore.planning.changes import FIELDS
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.exposure import Exposure
from umbra_recovery.restore.planning.goal_extras import slots_for
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.restore.planning.write_channels import ChannelWriter, emoji_ids_of
from umbra_recovery.restore.planning.write_people import write_bans, write_members
from umbra_recovery.restore.planning.write_roles import write_roles
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.structure.references import (
    CHANNEL_SETTINGS,
    COMMUNITY_CHANNELS,
    IMAGE_SETTINGS,
    alert_channel,
)


def writes_for(draft: Draft, goal: GuildState, changes: list[Change]) -> list[Step]:
    if not changes:
        return []
    agenda = Agenda(draft, goal, changes)
    exposure = Exposure(draft.current, goal, draft.known.bot_id)
    waves = exposure.waves()
    for change in agenda.changes("webhook", "delete"):
        agenda.add(change, "DELETE", f"/webhooks/{change.item_id}")
    write_roles(agenda, exposure, waves)
    ChannelWriter(agenda, exposure, waves).write()
    _write_settings(agenda)
    _write_extras(agenda, "automod_rule")
    write_members(agenda, waves)
    write_bans(agenda)
    for kind in ("automod_rule", "channel", "role"):
        for change in agenda.changes(kind, "delete"):
            agenda.delete(change, after=[BUILT], gives=[CLEARED])
    for kind in ("sticker", "emoji"):
        _write_extras(agenda, kind)
        for change in agenda.changes(kind, "delete"):
            agenda.delete(change, after=[BUILT, CLEARED])
    return agenda.steps


def _write_settings(agenda: Agenda) -> None:
    for change in agenda.changes("settings", "update"):
        fields = list(change.fields)
        if "COMMUNITY" in set(change.after.features).difference(change.before.features):
            fields += COMMUNITY_CHANNELS
        body = body_of(change.after, fields)
        agenda.add(
            change,
            "PATCH",
            agenda.guild,
            body,
            images={name: body[name] for name in IMAGE_SETTINGS if body.get(name)},
            after=[body.get(name) for name in CHANNEL_SETTINGS],
            gives=(SETTINGS, BUILT),
        )


def _write_extras(agenda: Agenda, kind: str) -> None:
    settings = agenda.current.settings
    taken = Counter(slots_for(item, settings) for item in objects_of(agenda.current, kind).values())
    doomed = sorted(agenda.changes(kind, "delete"), key=lambda change: -int(change.item_id))
    on_forums = {each for c in agenda.goal.channels.values() for each in emoji_ids_of(c)}
    changes = agenda.changes(kind, "update", "create")
    for change in sorted(changes, key=lambda change: change.item_id not in on_forums):
        body = body_of(change.after, change.fields or FIELDS[kind])
        named = [each for key in ("roles", "exempt_roles") for each in body.get(key, ())]
        named += [*body.get("exempt_channels", ()), *map(alert_channel, body.get("actions", ()))]
        is_early = kind == "automod_rule" or change.item_id in on_forums
        turn = [] if is_early else [BUILT, CLEARED]
        after, gives = [*turn, *agenda.awaited(named)], [BUILT] * is_early
        if kind == "sticker" and "description" in body:
            body["description"] = body["description"] or ""
        if change.action == "update":
            agenda.add(change, "PATCH", agenda.path_of(change), body, after=after, gives=gives)
            continue
        slots = slots_for(change.after, settings)
        taken[slots] += 1
        spare = next((c for c in doomed if slots_for(c.before, settings) == slots), None)
        if taken[slots] > slots[1] and spare:
            doomed.remove(spare)
            after.append(f"room-for-{change.item_id}")
            agenda.delete(spare, after=turn, gives=after[-1:])
        image_field = {"emoji": "image", "sticker": "file"}.get(kind)
        images = {image_field: change.item_id} if image_field else None
        agenda.create(change, body, images=images, after=after, gives=gives)
