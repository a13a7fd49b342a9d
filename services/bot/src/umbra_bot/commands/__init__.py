"""The slash commands, a module for each group."""

import lightbulb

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

COMMANDS: list[lightbulb.Group | type[lightbulb.SlashCommand]] = [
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
