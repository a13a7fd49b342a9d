"""The slash commands, a module for each group."""

from umbra_bot.commands import (
    antinuke,
    channel,
    channel_bin,
    contacts,
    elevation,
    exposure,
    guild,
    lockdown,
    pending,
    plan,
    rescue,
    restore,
    restores,
    shield,
    snapshot,
    timeline,
    umbra,
)
from umbra_bot.commands.help import Command, help_for

COMMANDS: list[Command] = [
    umbra.group,
    guild.group,
    contacts.group,
    snapshot.group,
    rescue.group,
    pending.Pending,
    restore.Restore,
    restores.group,
    channel_bin.group,
    timeline.Timeline,
    antinuke.group,
    exposure.Exposure,
    shield.group,
    elevation.Elevate,
    channel.group,
    lockdown.group,
    plan.Plan,
]
COMMANDS.append(help_for(COMMANDS))
