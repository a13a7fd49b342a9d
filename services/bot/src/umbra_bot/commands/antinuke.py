"""`/antinuke`: its switches, its limits and whom it trusts."""

from collections.abc import Mapping
from contextlib import suppress

import hikari
import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.commands import decisions, incidents
from umbra_bot.commands.guild import setting_value
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import guild, licensing
from umbra_contracts.api import incidents as api
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Invalid, Unavailable
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.thresholds import format_windows, parse_windows
from umbra_discord.words import Words, code, person

group = options.group("antinuke")

_SHOWN = (
    "antinuke_enabled",
    "antinuke_auto_action",
    "antinuke_auto_restore",
    "notification_channel_id",
    "alert_role_id",
)
_TRUST_LISTS = ("antinuke_trusted_user_ids", "antinuke_trusted_role_ids")


def switch_line(say: Words, key: str, config: GuildConfig) -> str:
    return f"{say.term('setting', key)}: {setting_value(say, key, getattr(config, key))}"


async def _config(invocation: Invocation, changes: Mapping[str, object]) -> GuildConfig:
    if not changes:
        return (await invocation.call(guild.GET_GUILD, invocation.guild)).config
    change = guild.ConfigChange(guild_id=invocation.guild_id, changes=dict(changes))
    return await invocation.call(guild.UPDATE_CONFIG, change)


async def change_settings(invocation: Invocation, changes: Mapping[str, object]) -> Reply:
    """Shows the settings, with a button for the next step that the plan allows."""
    config, features = await _config(invocation, changes), list[str]()
    with suppress(Unavailable):
        features = (await invocation.call(licensing.GET_LICENSE, invocation.guild)).features
    buttons = []
    if not config.antinuke_enabled and Feature.ANTINUKE_DETECT in features:
        buttons.append(invocation.button(ButtonAction.ENABLE_ANTINUKE))
    elif not config.antinuke_auto_action and Feature.ANTINUKE_AUTO_ACTION in features:
        buttons.append(invocation.button(ButtonAction.ENABLE_CONTAINMENT))
    lines = [switch_line(invocation.say, key, config) for key in _SHOWN]
    return Reply([*lines, invocation.say("antinuke.checkup")], buttons)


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
            config = await _config(invocation, {})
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


async def _change_trust(
    invocation: Invocation, user: hikari.User | None, role: hikari.Role | None, *, trusted: bool
) -> Reply:
    config, changes = await _config(invocation, {}), {}
    for key, named in zip(_TRUST_LISTS, (user, role), strict=True):
        if named is not None:
            others = [each for each in getattr(config, key) if each != str(named.id)]
            changes[key] = [*others, str(named.id)] if trusted else others
    if changes:
        config = await _config(invocation, changes)
    lines = [switch_line(invocation.say, key, config) for key in _TRUST_LISTS]
    return Reply([invocation.say("antinuke.trust"), *lines])


@group.register
class Trust(SlashCommand, name="trust", description="about.trust", localize=True):
    user = options.user("user", "about.which_user")
    role = options.role("role", "about.which_role")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await _change_trust(invocation, self.user, self.role, trusted=True)


@group.register
class Untrust(SlashCommand, name="untrust", description="about.untrust", localize=True):
    user = options.user("user", "about.which_user")
    role = options.role("role", "about.which_role")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await _change_trust(invocation, self.user, self.role, trusted=False)


@group.register
class Replay(SlashCommand, name="replay", description="about.replay", localize=True):
    pattern = options.text("pattern", "about.pattern", suggestions.pattern)
    limits = options.text("limits", "about.tried_limits")
    hours = options.hours("about.hours")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if (self.pattern is None) != (self.limits is None):
            raise Invalid("Give a pattern together with its limits.", code="pattern_required")
        tried = {self.pattern.strip(): parse_windows(self.limits or "")} if self.pattern else {}
        request = api.ReplayRequest(
            guild_id=invocation.guild_id, thresholds=tried, since=options.hours_ago(self.hours)
        )
        say, result = invocation.say, await invocation.call(api.REPLAY_RULES, request)
        hits = [
            say(
                "antinuke.hit",
                at=hit.at,
                pattern=say.term("pattern", hit.pattern),
                people=say.some((person(s.discord_user_id, s.name) for s in hit.suspects), 5)
                or say("incident.nobody"),
            )
            for hit in result.hits
        ]
        return Reply([say("antinuke.replayed", read=result.actions_read, count=len(hits)), *hits])


group.register(incidents.Incidents)
group.register(decisions.Release)
group.register(decisions.FalseAlarm)
