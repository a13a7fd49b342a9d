"""`/help`: which command does what."""

from collections.abc import Sequence

import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.buttons import ButtonAction
from umbra_discord.words import code

Command = lightbulb.Group | type[SlashCommand]


def _described(command: Command) -> tuple[str, dict[str, str]]:
    """Its name, and the key of the description of each thing that can be typed under it."""
    if isinstance(command, lightbulb.Group):
        parts = (
            each._command_data for each in command.subcommands.values() if isinstance(each, type)
        )
        return command.name, {f"/{command.name} {each.name}": each.description for each in parts}
    data = command._command_data
    return data.name, {f"/{data.name}": data.description}


def help_for(commands: Sequence[Command]) -> type[SlashCommand]:
    described = dict(map(_described, commands))

    class Help(
        SlashCommand,
        name="help",
        description="about.help",
        localize=True,
        contexts=options.IN_GUILDS,
    ):
        command = options.text("command", "about.help_command", choices=sorted(described))

        @answers
        async def run(self, invocation: Invocation) -> Reply:
            say = invocation.say
            if parts := described.get(self.command or ""):
                return Reply([f"{code(typed)}: {say(about)}" for typed, about in parts.items()])
            lines = [say(f"help.{key}") for key in say.section("help")]
            return Reply(lines, [invocation.button(ButtonAction.SETUP)])

    return Help
