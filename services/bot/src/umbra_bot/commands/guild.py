"""`/guild`: a server's settings."""

from collections.abc import Mapping

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.commands.member_moves import Members
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import guild
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import Allowance, GuildConfig
from umbra_contracts.thresholds import format_windows
from umbra_discord.words import Words, Written, code, fill, joined

group = options.group("guild")
group.register(Members)

_MENTIONS = {"channel": "<#{}>", "role": "<@&{}>", "user": "<@{}>"}


@group.register
class Config(SlashCommand, name="config", description="about.guild_config", localize=True):
    key = options.text("key", "about.key", suggestions.setting)
    value = options.text("value", "about.value", suggestions.setting_value, longest=4000)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        key = (self.key or "").strip()
        if self.value is None:
            found = await invocation.call(guild.GET_GUILD, invocation.guild)
        elif key:
            text = guild.ConfigText(guild_id=invocation.guild_id, key=key, value=self.value)
            found = await invocation.call(guild.SET_CONFIG, text)
        else:
            raise Invalid("A value needs a key.", code="key_required")
        shown = [key] if key in suggestions.SETTINGS else suggestions.SETTINGS
        lines: list[str] = [invocation.say("config.saved")] if self.value is not None else []
        for name in shown:
            held = found.slug if name == "slug" else getattr(found.config, name)
            label, value = (
                invocation.say.term("setting", name),
                setting_value(invocation.say, name, held),
            )
            lines.append(f"{label} {code(name)}: {value}")
        return Reply(lines)


async def changed_config(invocation: Invocation, changes: Mapping[str, object]) -> GuildConfig:
    if not changes:
        return (await invocation.call(guild.GET_GUILD, invocation.guild)).config
    change = guild.ConfigChange(guild_id=invocation.guild_id, changes=dict(changes))
    return await invocation.call(guild.UPDATE_CONFIG, change)


def switch_line(say: Words, key: str, config: GuildConfig) -> str:
    return f"{say.term('setting', key)}: {setting_value(say, key, getattr(config, key))}"


def allowance_line(say: Words, allowance: Allowance) -> Written:
    key = "user_id" if allowance.user_id else "role_id"
    return say(
        "allowance.until" if allowance.until else "allowance.for_good",
        who=setting_value(say, key, getattr(allowance, key)),
        what=joined(say.term("pattern", each) for each in allowance.patterns)
        or say("allowance.anything"),
        at=allowance.until,
    )


def setting_value(say: Words, key: str, held: object) -> Written:
    """A setting that holds ids has the word channel, role or user in its key."""
    match held:
        case bool():
            return say("value.on" if held else "value.off")
        case _ if not held:
            return say("value.none")
        case list() if key == "antinuke_allowances":
            return joined((allowance_line(say, each) for each in held), "; ")
        case list():
            return joined(setting_value(say, key, each) for each in held)
        case dict():
            limits = (
                Written(f"{code(name)} {format_windows(each)}") for name, each in held.items()
            )
            return joined(limits, "; ")
    mention = next((form for word, form in _MENTIONS.items() if f"{word}_id" in key), None)
    return Written(mention.format(held)) if mention else fill("{held}", held=held)
