"""`/restore`: a preview, and the button that runs it."""

import asyncio
from collections import Counter
from contextlib import suppress
from datetime import datetime
from uuid import UUID

from lightbulb import SlashCommand
from msgspec.structs import replace

from umbra_bot import options, progress, suggestions
from umbra_bot.change_lines import change_line
from umbra_bot.commands import restore_choices
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import guild, notification
from umbra_contracts.api import restores as api
from umbra_contracts.base import Empty
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import Invalid, UmbraError
from umbra_contracts.restore import Scope
from umbra_discord import reports
from umbra_discord.words import code, joined, utc

_ZONE_PATIENCE_S = 3


class Restore(
    SlashCommand,
    name="restore",
    description="about.restore",
    localize=True,
    contexts=options.IN_GUILDS,
):
    snapshot = options.text("snapshot", "about.to_snapshot", suggestions.snapshot)
    at = options.text("at", "about.at", suggestions.instant)
    incident = options.text("incident", "about.undo_incident", suggestions.incident)
    scope = options.text("scope", "about.scope", suggestions.scopes, longest=200)
    items = options.text("items", "about.items", longest=4000)
    extra_channels = options.text(
        "extra_channels", "about.extra_channels", choices=("bin", "delete")
    )

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        is_whole = not (self.scope or self.items or self.extra_channels == "delete")
        if not (self.snapshot or self.at or self.incident):
            return await restore_choices.offer(invocation, with_buttons=is_whole)
        find = invocation.find
        request = api.PreviewRequest(
            guild_id=invocation.guild_id,
            snapshot_id=await find.snapshot(self.snapshot, to_restore=True)
            if self.snapshot
            else None,
            at=self.at,
            time_zone=await _zone_of(invocation) if self.at else None,
            incident_id=await find.incident(self.incident) if self.incident else None,
            scopes=[_scope(each) for each in _listed(self.scope)],
            items=_listed(self.items),
            extra_channels="delete" if self.extra_channels == "delete" else "bin",
        )
        try:
            return await preview(invocation, request)
        except Invalid as refusal:
            if refusal.code != "ambiguous_instant":
                raise
            instants = map(datetime.fromisoformat, refusal.data["choices"])
            return restore_choices.ask_which(invocation, instants, with_buttons=is_whole)


async def _zone_of(invocation: Invocation) -> str | None:
    """A restore does not wait for another service. The preview says when the zone is unknown."""
    with suppress(UmbraError, TimeoutError):
        async with asyncio.timeout(_ZONE_PATIENCE_S):
            return (await invocation.call(notification.GET_TIME_ZONE, Empty())).name
    return None


def _listed(typed: str | None) -> list[str]:
    listed = [each.strip() for each in (typed or "").split(",") if each.strip()]
    if typed is not None and not listed:
        # An empty list would mean everything.
        raise Invalid("That list is empty.", code="empty_list")
    return listed


def _scope(typed: str) -> Scope:
    try:
        return Scope(typed.lower().replace(" ", "_"))
    except ValueError:
        known = joined(map(code, Scope))
        raise Invalid(
            "There is no such scope.", code="bad_scope", name=typed, known=known
        ) from None


async def preview(invocation: Invocation, request: api.PreviewRequest) -> Reply:
    request = replace(request, extra_channels=request.extra_channels or "bin")
    say, found = invocation.say, await invocation.call(api.PREVIEW_RESTORE, request)
    aim = "incident" if request.incident_id else "imported" if found.is_import else "target"
    target = say(f"preview.{aim}", at=found.target_at, utc=code(utc(found.target_at)))
    warnings = reports.notice_lines(found.warnings)
    if not found.steps:
        return Reply([target, say("preview.nothing"), *warnings])
    counts = Counter("bin" if step.disposal == "bin" else step.action for step in found.steps)
    totals = say(
        "preview.totals",
        created=counts["create"],
        updated=counts["update"] + counts["reorder"],
        deleted=counts["delete"],
        duration=reports.duration(say, found.estimate_s),
    )
    lines: list[str] = [target, totals]
    if counts["bin"]:
        lines.append(say("preview.binned", count=counts["bin"]))
    action = ButtonAction.CONFIRM_RESTORE
    if found.confirm_name is not None:
        action = ButtonAction.CONFIRM_BY_NAME
        # A heading is Discord's largest text, and a diff's removed line its only red one.
        alarm = [
            f"# 🛑 {say('preview.removes_much')}",
            f"```diff\n- {say('preview.check_it')}\n```",
        ]
        lines = [*alarm, say("preview.type_name", name=found.confirm_name), *lines]
    # What cannot be taken back comes first, in case the list is cut.
    steps = sorted(found.steps, key=lambda step: (step.action != "delete", step.disposal == "bin"))
    return Reply(
        [*lines, *warnings, *(change_line(say, step) for step in steps)],
        [invocation.confirmation(action, found.id)],
    )


async def preview_snapshot(invocation: Invocation, snapshot_id: UUID) -> Reply:
    return await preview(
        invocation, api.PreviewRequest(guild_id=invocation.guild_id, snapshot_id=snapshot_id)
    )


async def preview_instant(invocation: Invocation, at: str) -> Reply:
    return await preview(invocation, api.PreviewRequest(guild_id=invocation.guild_id, at=at))


async def preview_incident(invocation: Invocation, incident_id: UUID) -> Reply:
    return await preview(
        invocation, api.PreviewRequest(guild_id=invocation.guild_id, incident_id=incident_id)
    )


async def confirm(invocation: Invocation, preview_id: UUID) -> Reply:
    ref = api.PreviewRef(guild_id=invocation.guild_id, preview_id=preview_id)
    return progress.view(invocation, await invocation.call(api.START_RESTORE, ref))


async def confirm_by_name(invocation: Invocation, preview_id: UUID, typed: str) -> Reply:
    name = (await invocation.call(guild.GET_GUILD, invocation.guild)).name
    if _comparable(typed) != _comparable(name):
        raise Invalid("That is not the server's name.", code="wrong_name", name=name)
    return await confirm(invocation, preview_id)


def _comparable(name: str) -> list[str]:
    """A name that is copied from the preview has the invisible character that disarms mentions."""
    return name.replace("\u200b", "").casefold().split()
