"""`/umbra setup`: one step at a time. A button names its step, so the bot remembers nothing."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import get_args

from lightbulb import SlashCommand

from umbra_bot.commands import replay, shield
from umbra_bot.commands.guild import changed_config
from umbra_bot.commands.incidents import open_attacks
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_bot.polling import polls
from umbra_bot.progress import REPLY_LIFE_S
from umbra_contracts.api.lookup import id_of
from umbra_contracts.api.reach import SEND_TEST_ALERT
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.errors import Unavailable
from umbra_contracts.setup import Setup, SetupStep, StepName
from umbra_discord import reports
from umbra_discord.messages import Link
from umbra_discord.setup import make_alert_channel, read_setup
from umbra_discord.words import fill, joined, plain

_STEPS = get_args(StepName)
_MARKS = {"done": "✅", "needs_plan": "🔒", "working": "⏳", "unknown": "❔", "hidden": "❔"}
_BUTTONS = {
    "channel": ButtonAction.SETUP_CHANNEL,
    "switches": ButtonAction.SETUP_SWITCHES,
    "shield": ButtonAction.SETUP_PREVIEW,
    "test": ButtonAction.SETUP_TEST,
}
"""The other steps are done outside this message."""
ACTIONS = {
    ButtonAction.SETUP,
    ButtonAction.SETUP_SKIP,
    ButtonAction.SETUP_CHECK,
    ButtonAction.SETUP_SHIELD,
    *_BUTTONS.values(),
}
_FINDINGS_SHOWN = 3
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 15.0


class SetUp(SlashCommand, name="setup", description="about.umbra_setup", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await _show(invocation, 0)


async def press(invocation: Invocation, button: Button) -> Reply:
    step = button.subject_id
    match button.action:
        case ButtonAction.SETUP_CHANNEL:
            await make_alert_channel(invocation.call, invocation.guild)
        case ButtonAction.SETUP_SWITCHES:
            off = (await _read(invocation)).switches
            await changed_config(invocation, dict.fromkeys(off, True))
        case ButtonAction.SETUP_PREVIEW:
            return await shield.preview(invocation, None, ButtonAction.SETUP_SHIELD)
        case ButtonAction.SETUP_SHIELD:
            await shield.switch_on(invocation, id_of("button", button.subject_id))
            step = "shield"
        case ButtonAction.SETUP_TEST:
            await invocation.call(SEND_TEST_ALERT, invocation.guild)
    start = _STEPS.index(step) if step in _STEPS else 0
    return await _show(invocation, start + (button.action == ButtonAction.SETUP_SKIP))


async def _read(invocation: Invocation) -> Setup:
    return await read_setup(invocation.call, invocation.guild, invocation.actor.locale)


async def _show(invocation: Invocation, start: int) -> Reply:
    return await _reply(invocation, await _read(invocation), start, time.monotonic() + REPLY_LIFE_S)


async def _reply(invocation: Invocation, setup: Setup, start: int, until: float) -> Reply:
    """Shows the first step from `start` on that is not done, or else the level."""
    say, ahead = invocation.say, setup.steps[start:]
    step = next((each for each in ahead if each.state not in ("done", "hidden")), None)
    lines = [say("setup.title"), *(_list_line(each, each is step) for each in setup.steps), ""]
    if step is None:
        return await _ending(invocation, setup, lines)
    lines.append(say("setup.step", n=_STEPS.index(step.name) + 1, of=len(_STEPS), title=step.title))
    lines += [joined([each]) for each in step.notes]
    reply = await _controls(invocation, setup, step, lines)
    is_elsewhere = step.may_act and step.name not in _BUTTONS
    if is_elsewhere or step.state in ("working", "needs_plan", "unknown"):
        return replace(reply, becomes=partial(_await_change, invocation, step, until))
    return reply


def _list_line(step: SetupStep, is_shown: bool) -> str:
    mark = _MARKS.get(step.state, "⬜")
    return fill("{mark} **{title}**" if is_shown else "{mark} {title}", mark=mark, title=step.title)


async def _controls(
    invocation: Invocation, setup: Setup, step: SetupStep, lines: list[str]
) -> Reply:
    say, action, links = invocation.say, ButtonAction.SETUP_CHECK, []
    if step.state == "needs_plan":
        lines.append(say("setup.pay"))
        links = [Link(plain(say("setup.see_plans")), invocation.page("/billing?then=setup"))]
    elif step.may_act:
        action = _BUTTONS.get(step.name, action)
        if step.name in ("factor", "rescue_key"):
            lines.append(say("setup.on_dashboard"))
            links = [Link(plain(say("setup.open")), invocation.page(f"/setup#{step.name}"))]
        elif step.name == "channel":
            lines.append(say("setup.own_channel"))
        elif step.name == "switches" and "antinuke_auto_action" in setup.switches:
            forecast, stops_nobody = await replay.containment_forecast(invocation)
            lines += [] if stops_nobody else forecast
    buttons = [invocation.button(each, step.name) for each in (action, ButtonAction.SETUP_SKIP)]
    return Reply(lines, buttons, links=[each for each in links if each.url])


async def _ending(invocation: Invocation, setup: Setup, lines: list[str]) -> Reply:
    say, (attacks, buttons) = invocation.say, await open_attacks(invocation)
    if (test := setup.steps[-1]).state == "done":
        lines += [joined([each]) for each in test.notes]
    if any(step.state != "done" for step in setup.steps):
        lines.append(say("setup.unfinished"))
        buttons.append(invocation.button(ButtonAction.SETUP))
    else:
        lines.append(say("setup.finished"))
    grave = [each for each in setup.checkup.findings if each.severity == "critical"]
    level = say(f"level.{setup.checkup.level}")
    return Reply([*lines, *attacks, level, *reports.notice_lines(grave[:_FINDINGS_SHOWN])], buttons)


async def _await_change(invocation: Invocation, shown: SetupStep, until: float) -> Reply | None:
    """Each look costs calls to Discord, so the pauses grow."""
    place = _STEPS.index(shown.name)
    async for _ in polls(_FIRST_PAUSE_S, _LONGEST_PAUSE_S, growth=1.3, until=until):
        with suppress(Unavailable):
            if (setup := await _read(invocation)).steps[place] != shown:
                return await _reply(invocation, setup, place, until)
    return None
