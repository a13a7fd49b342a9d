"""`/antinuke allow`, `trust` and `untrust`, which say whom anti-nuke spares."""

from collections.abc import Iterator

import hikari
from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.commands.guild import allowance_line, changed_config, switch_line
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_chassis.clock import utc_now
from umbra_contracts.api import guild
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.thresholds import parse_minutes
from umbra_discord.words import Words

_TRUST_LISTS = ("antinuke_trusted_user_ids", "antinuke_trusted_role_ids")


def _allowed(say: Words, config: GuildConfig) -> Iterator[str]:
    running = [a for a in config.antinuke_allowances if a.until is None or a.until > utc_now()]
    if running:
        yield say("allowance.title")
    yield from (f"- {allowance_line(say, each)}" for each in running)


async def _allow(
    invocation: Invocation,
    user: hikari.User | None,
    role: hikari.Role | None,
    pattern: str | None,
    minutes: int | None,
) -> GuildConfig:
    request = guild.NewAllowance(
        guild_id=invocation.guild_id,
        user_id=str(user.id) if user else None,
        role_id=str(role.id) if role else None,
        patterns=(pattern or "").replace(",", " ").split(),
        minutes=minutes,
    )
    return await invocation.call(guild.ALLOW, request)


def _trust_reply(say: Words, config: GuildConfig) -> Reply:
    lines = [switch_line(say, key, config) for key in _TRUST_LISTS]
    return Reply([say("antinuke.trust"), *lines, *_allowed(say, config)])


async def _change_trust(
    invocation: Invocation, user: hikari.User | None, role: hikari.Role | None, *, trusted: bool
) -> GuildConfig:
    config, changes = await changed_config(invocation, {}), {}
    for key, named in zip(_TRUST_LISTS, (user, role), strict=True):
        if named is not None:
            others = [each for each in getattr(config, key) if each != str(named.id)]
            changes[key] = [*others, str(named.id)] if trusted else others
    return await changed_config(invocation, changes) if changes else config


class Allow(SlashCommand, name="allow", description="about.allow", localize=True):
    user = options.user("user", "about.which_user")
    role = options.role("role", "about.which_role")
    duration = options.text("for", "about.allowed_for", suggestions.duration)
    pattern = options.text("pattern", "about.allowed_pattern", suggestions.pattern)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if any((self.user, self.role, self.duration, self.pattern)):
            minutes = parse_minutes(self.duration or "1h")
            config = await _allow(invocation, self.user, self.role, self.pattern, minutes)
        else:
            config = await changed_config(invocation, {})
        say = invocation.say
        lines = list(_allowed(say, config))
        return Reply([*lines, say("allowance.ending")] if lines else [say("allowance.none")])


class Trust(SlashCommand, name="trust", description="about.trust", localize=True):
    user = options.user("user", "about.which_user")
    role = options.role("role", "about.which_role")
    pattern = options.text("pattern", "about.trusted_pattern", suggestions.pattern)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if self.pattern is None:
            config = await _change_trust(invocation, self.user, self.role, trusted=True)
        else:
            config = await _allow(invocation, self.user, self.role, self.pattern, None)
        return _trust_reply(invocation.say, config)


class Untrust(SlashCommand, name="untrust", description="about.untrust", localize=True):
    user = options.user("user", "about.which_user")
    role = options.role("role", "about.which_role")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        config = await _change_trust(invocation, self.user, self.role, trusted=False)
        if self.user:
            config = await _allow(invocation, self.user, None, None, 0)
        if self.role:
            config = await _allow(invocation, None, self.role, None, 0)
        return _trust_reply(invocation.say, config)
