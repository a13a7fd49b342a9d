"""`/antinuke`: its switches, its preset and its limits."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import hikari
import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.commands import allowances, incident_decisions, incidents, replay
from umbra_bot.commands.guild import changed_config, switch_line
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import guild, licensing
from umbra_contracts.api import incidents as api
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid, Unavailable
from umbra_contracts.guild_config import Preset
from umbra_contracts.thresholds import format_windows
from umbra_discord.words import code, joined

group = options.group("antinuke")

_SHOWN = (
    "antinuke_enabled",
    "antinuke_auto_action",
    "antinuke_auto_restore",
    "notification_channel_id",
    "alert_role_id",
)


async def _features(invocation: Invocation) -> list[str]:
    with suppress(Unavailable):
        return (await invocation.call(licensing.GET_LICENSE, invocation.guild)).features
    return []


async def change_settings(invocation: Invocation, changes: Mapping[str, object]) -> Reply:
    """Shows the settings, with a button for the next step that the plan allows."""
    config, features = await changed_config(invocation, changes), await _features(invocation)
    buttons = []
    if not config.antinuke_enabled and Feature.ANTINUKE_DETECT in features:
        buttons.append(invocation.button(ButtonAction.ENABLE_ANTINUKE))
    elif not config.antinuke_auto_action and Feature.ANTINUKE_AUTO_ACTION in features:
        buttons.append(invocation.button(ButtonAction.ENABLE_CONTAINMENT))
    lines = [switch_line(invocation.say, key, config) for key in _SHOWN]
    return Reply([*lines, invocation.say("antinuke.checkup")], buttons)


async def start_containment(
    invocation: Invocation, changes: Mapping[str, object], *, always_asks: bool = True
) -> Reply:
    """Shows first whom it would have stopped. The other `changes` do not wait for the answer."""
    others = {key: value for key, value in changes.items() if key != "antinuke_auto_action"}
    config, features = await changed_config(invocation, {}), await _features(invocation)
    is_refused = features and Feature.ANTINUKE_AUTO_ACTION not in features
    if config.antinuke_auto_action or is_refused:
        return await change_settings(invocation, changes)
    say, config = invocation.say, await changed_config(invocation, others)
    forecast, stops_nobody = await replay.containment_forecast(invocation)
    if stops_nobody and not always_asks:
        shown = await change_settings(invocation, {"antinuke_auto_action": True})
        return replace(shown, lines=[*forecast, *shown.lines])
    saved = [switch_line(say, key, config) for key in others]
    return Reply(
        [*saved, say("forecast.ask"), say("forecast.effect"), *forecast],
        [invocation.confirmation(ButtonAction.CONFIRM_CONTAINMENT, "")],
    )


@group.register
class Settings(SlashCommand, name="settings", description="about.antinuke_settings", localize=True):
    enabled = options.switch("enabled", "about.enabled")
    auto_action = options.switch("auto_action", "about.auto_action")
    auto_restore = options.switch("auto_restore", "about.auto_restore")
    channel = lightbulb.channel(
        "channel",
        "about.channel",
        localize=True,
        default=None,
        channel_types=[hikari.ChannelType.GUILD_TEXT, hikari.ChannelType.GUILD_NEWS],
    )
    role = options.role("role", "about.alert_role")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        channel_id = str(self.channel.id) if self.channel else None
        role_id = str(self.role.id) if self.role else None
        values = (self.enabled, self.auto_action, self.auto_restore, channel_id, role_id)
        given = {key: value for key, value in zip(_SHOWN, values, strict=True) if value is not None}
        if self.auto_action:
            return await start_containment(invocation, given, always_asks=False)
        return await change_settings(invocation, given)


@group.register
class Thresholds(SlashCommand, name="thresholds", description="about.thresholds", localize=True):
    pattern = options.text("pattern", "about.pattern", suggestions.pattern)
    limits = options.text("limits", "about.limits")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, pattern = invocation.say, (self.pattern or "").strip()
        rules = (await invocation.call(api.GET_RULES, invocation.guild)).items
        shown = [rule for rule in rules if pattern in ("", rule.pattern)]
        if not shown or (self.limits is not None and not pattern):
            raise Invalid("Choose a pattern from the list.", code="pattern_required")
        if self.limits is None:
            config = await changed_config(invocation, {})
        else:
            key = f"antinuke_thresholds.{pattern}"
            text = guild.ConfigText(guild_id=invocation.guild_id, key=key, value=self.limits)
            config = (await invocation.call(guild.SET_CONFIG, text)).config
        # Recovery hears of a change a moment later, so these are the ones to show.
        own = config.antinuke_thresholds
        lines = [
            say(
                "antinuke.own_limit" if rule.pattern in own else "antinuke.limit",
                key=code(rule.pattern),
                name=say.term("pattern", rule.pattern),
                limits=format_windows(own.get(rule.pattern, rule.default_windows)),
                default=format_windows(rule.default_windows),
            )
            for rule in shown
        ]
        return Reply([*lines, say("antinuke.syntax")])


@group.register
class ChoosePreset(SlashCommand, name="preset", description="about.preset", localize=True):
    preset = options.text("name", "about.which_preset", choices=get_args(Preset))

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, changes = invocation.say, {"antinuke_preset": self.preset} if self.preset else {}
        config = await changed_config(invocation, changes)
        lines = [switch_line(say, "antinuke_preset", config)]
        lines += [f"- {code(each)}: {say(f'preset.{each}')}" for each in get_args(Preset)]
        if own := config.antinuke_thresholds:
            lines.append(say("antinuke.own_stay", names=joined(map(code, own))))
        return Reply(lines)


group.register(allowances.Allow)
group.register(allowances.Trust)
group.register(allowances.Untrust)
group.register(replay.Replay)
group.register(incidents.Incidents)
group.register(incident_decisions.Release)
group.register(incident_decisions.FalseAlarm)
