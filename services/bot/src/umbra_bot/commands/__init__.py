"""The slash commands, a module for each group."""

import lightbulb

from umbra_bot.commands import (
    antinuke,
    channel_bin,
    contacts,
    guild,
    pending,
    plan,
    rescue,
    restore,
    restores,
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
    plan.Plan,
]
