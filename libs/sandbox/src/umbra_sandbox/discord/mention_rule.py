"""The mention-spam rule that Discord keeps in every Community."""

from umbra_sandbox.discord.errors import ApiError, http_error
from umbra_sandbox.discord.model import Guild, Json
from umbra_sandbox.discord.settings import Settings
from umbra_sandbox.discord.world import DISCORD_ITSELF, World

_MENTION_SPAM = 5


def provide(world: World, guild: Guild, age_days: float = 0) -> None:
    """Give a Community its rule, with no event and no audit entry."""
    if "COMMUNITY" not in guild.features or not world.settings.community_makes_mention_rule:
        return
    if any(rule["trigger_type"] == _MENTION_SPAM for rule in guild.automod_rules.values()):
        return
    rule_id = world.next_id(age_days)
    guild.automod_rules[rule_id] = {
        "id": rule_id,
        "guild_id": guild.id,
        "creator_id": DISCORD_ITSELF.id,
        "name": "Block Mention Spam",
        "event_type": 1,
        "trigger_type": _MENTION_SPAM,
        "trigger_metadata": {"mention_total_limit": 20, "mention_raid_protection_enabled": True},
        "actions": [{"type": 1, "metadata": {}}],
        "enabled": True,
        "exempt_roles": [],
        "exempt_channels": [],
    }


def check_deletable(settings: Settings, guild: Guild, rule: Json) -> None:
    if "COMMUNITY" not in guild.features or rule["trigger_type"] != _MENTION_SPAM:
        return
    if settings.mention_rule_deletion == "not_found":
        raise http_error(404)
    if settings.mention_rule_deletion == "refused":
        message = "A community server's mention spam rule cannot be deleted"
        raise ApiError(400, {"message": message, "code": 0})
