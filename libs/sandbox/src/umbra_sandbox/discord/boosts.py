"""What each boost tier brings."""

from umbra_sandbox.discord.model import Guild

_BOOSTS_BY_TIER = (0, 2, 7, 14)
_TIER_OF_FEATURE = {
    "ANIMATED_ICON": 1,
    "INVITE_SPLASH": 1,
    "BANNER": 2,
    "ROLE_ICONS": 2,
    "ENHANCED_ROLE_COLORS": 2,
    "ANIMATED_BANNER": 3,
}


def set_tier(guild: Guild, tier: int) -> None:
    earned = {feature for feature, needed in _TIER_OF_FEATURE.items() if tier >= needed}
    guild.settings.update(
        premium_tier=tier,
        premium_subscription_count=_BOOSTS_BY_TIER[tier],
        features=sorted(set(guild.features) - _TIER_OF_FEATURE.keys() | earned),
    )
