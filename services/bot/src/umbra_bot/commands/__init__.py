"""The slash commands, a module for each group."""

import lightbulb

from umbra_bot.commands import antinuke, guild, plan, restore, restores, snapshot, timeline, umbra

COMMANDS: list[lightbulb.Group | type[lightbulb.SlashCommand]] = [
    umbra.group,
    guild.group,
    snapshot.group,
    restore.Restore,
    restores.group,
    timeline.Timeline,
    antinuke.group,
    plan.Plan,
]
