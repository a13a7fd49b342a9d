"""The guild's settings as they can be restored."""

from collections.abc import Collection

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildSettings
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.kinds.settings import COMMUNITY_CHANNELS, IMAGE_SETTINGS, SETTINGS
from umbra_recovery.structure.references import keeping

WRITABLE_FEATURES = {"COMMUNITY", "INVITES_DISABLED", "RAID_ALERTS_DISABLED"}
_FEATURE_OF_IMAGE = {
    "banner": "BANNER",
    "splash": "INVITE_SPLASH",
    "discovery_splash": "DISCOVERABLE",
}
_FEATURE_OF_ANIMATION = {"icon": "ANIMATED_ICON", "banner": "ANIMATED_BANNER"}
_SCANS_EVERYONE = 2


def goal_settings(draft: Draft, channel_ids: Collection[str]) -> GuildSettings:
    """A Community's two channels may lie outside `channel_ids`: they cannot be deleted then."""
    live = draft.current.settings
    present = {*channel_ids, *draft.current.hidden_channel_ids}

    def prune(settings: GuildSettings) -> GuildSettings:
        return SETTINGS.follow(settings, keeping(present))

    settings = prune(live)
    if Scope.SETTINGS in draft.scopes and draft.chose("settings"):
        restored = _allowed_form(draft, prune(draft.target.settings))
        if restored != settings and draft.may(Scope.SETTINGS):
            settings = restored
    if "COMMUNITY" in settings.features:
        required = {n: getattr(settings, n) or getattr(live, n) for n in COMMUNITY_CHANNELS}
        return replace(settings, **required)
    return settings


def _allowed_form(draft: Draft, wanted: GuildSettings) -> GuildSettings:
    live = draft.current.settings
    for name in IMAGE_SETTINGS:
        image = getattr(wanted, name)
        if not image or image == getattr(live, name):
            continue
        animated = _FEATURE_OF_ANIMATION.get(name) if image.startswith("a_") else None
        if not {_FEATURE_OF_IMAGE.get(name), animated} <= {None, *live.features}:
            draft.note("needs_boosts", wanted, name)
        elif draft.has_image(image, wanted):
            continue
        wanted = replace(wanted, **{name: getattr(live, name)})
    features = _features(draft, wanted)
    if "COMMUNITY" in features and "COMMUNITY" not in wanted.features:
        wanted = replace(
            wanted,
            verification_level=max(wanted.verification_level, 1),
            explicit_content_filter=_SCANS_EVERYONE,
        )
    return replace(
        wanted,
        features=features,
        owner_id=live.owner_id,
        premium_tier=live.premium_tier,
        mfa_level=live.mfa_level,
    )


def _features(draft: Draft, wanted: GuildSettings) -> tuple[str, ...]:
    live = set(draft.current.settings.features)
    features = live - WRITABLE_FEATURES | WRITABLE_FEATURES.intersection(wanted.features)
    if "COMMUNITY" in features - live:
        if draft.is_administrator and all(getattr(wanted, name) for name in COMMUNITY_CHANNELS):
            draft.note("community_returns")
            features.add("NEWS")
        else:
            draft.note("community_unchanged")
            features.remove("COMMUNITY")
    elif "COMMUNITY" in live - features:
        # A template never says whether its guild was a Community.
        if draft.known.foreign or not draft.is_administrator:
            features.add("COMMUNITY")
        else:
            features.discard("NEWS")
    return tuple(sorted(features))
