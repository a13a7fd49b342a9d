"""What a guild's settings and plan together let anti-nuke do."""

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.entitlement import Feature
from umbra_recovery.antinuke.judge.patterns import Rules


def may_detect(guild: KnownGuild) -> bool:
    return guild.status == "active" and guild.allows(Feature.ANTINUKE_DETECT)


def contains(guild: KnownGuild) -> bool:
    return guild.config.antinuke_auto_action and guild.allows(Feature.ANTINUKE_AUTO_ACTION)


def undoes(guild: KnownGuild) -> bool:
    return guild.config.antinuke_auto_restore and guild.allows(Feature.ANTINUKE_AUTO_RESTORE)


def rules_of(guild: KnownGuild) -> Rules:
    return Rules(guild.config.antinuke_thresholds, guild.config.antinuke_preset)
