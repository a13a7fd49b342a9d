"""The choices that `/restore` offers when its target is missing or ambiguous."""

import asyncio
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from umbra_bot.change_lines import snapshot_title
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import incidents, snapshots
from umbra_contracts.api.lookup import ways_back
from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord.alert import stage_name
from umbra_discord.words import Written, code, fill, joined

_ATTACKS, _SNAPSHOTS = 2, 3


class _Choice(NamedTuple):
    title: Written
    action: ButtonAction
    option: str
    value: str


async def offer(invocation: Invocation, *, with_buttons: bool) -> Reply:
    say = invocation.say
    attacks, saved = await asyncio.gather(
        invocation.call(incidents.LIST_ATTACKS, invocation.newest(_ATTACKS)),
        invocation.call(snapshots.LIST_SNAPSHOTS, invocation.newest(100)),
    )
    choices = [
        _Choice(
            say("choice.attack", at=each.detected_at, stage=stage_name(say, each.report)),
            ButtonAction.CHOOSE_INCIDENT,
            "incident",
            str(each.id),
        )
        for each in attacks.items
        if each.report.stage != "false_alarm"
    ]
    choices += [
        _Choice(snapshot_title(say, each), ButtonAction.CHOOSE_SNAPSHOT, "snapshot", str(each.id))
        for each in ways_back(saved.items)[:_SNAPSHOTS]
    ]
    question = say("choice.where" if choices else "choice.nothing")
    asked = _ask(invocation, question, choices, with_buttons)
    return Reply([*asked.lines, say("choice.others")], asked.buttons)


def ask_which(invocation: Invocation, instants: Iterable[datetime], *, with_buttons: bool) -> Reply:
    choices = [
        _Choice(
            fill("{at:F} ({at:R})", at=at),
            ButtonAction.CHOOSE_INSTANT,
            "at",
            f"{at.timestamp():.0f}",
        )
        for at in instants
    ]
    return _ask(invocation, invocation.say("choice.which_time"), choices, with_buttons)


def _ask(
    invocation: Invocation, question: str, choices: list[_Choice], with_buttons: bool
) -> Reply:
    """A button has no room for scopes or items, so with those the command must be run again."""
    lines, buttons = [question], []
    for number, (title, action, option, value) in enumerate(choices, 1):
        shown = title if with_buttons else joined([title, code(f"{option}:{value}")], " · ")
        lines.append(f"{number}. {shown}")
        buttons.append(Button(action, invocation.guild_id, value, "", str(number)))
    if choices:
        lines.append(invocation.say("choice.press" if with_buttons else "choice.again"))
    return Reply(lines, buttons if with_buttons else [])
