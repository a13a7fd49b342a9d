"""The places where one object names another."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    AutoModRule,
    Channel,
    DefaultReaction,
    Emoji,
    ForumTag,
    GuildSettings,
    Overwrite,
    OverwriteType,
)

Follow = Callable[[str], str | None]
"""Gives the id to use in place of an id, or None to drop the reference."""

COMMUNITY_CHANNELS = ("rules_channel_id", "public_updates_channel_id")
CHANNEL_SETTINGS = (
    "afk_channel_id",
    "system_channel_id",
    "safety_alerts_channel_id",
    *COMMUNITY_CHANNELS,
)
IMAGE_SETTINGS = ("icon", "banner", "splash", "discovery_splash")

_HolderT = TypeVar("_HolderT", ForumTag, DefaultReaction)


def follow_ids(ids: Iterable[str], follow: Follow) -> tuple[str, ...]:
    return tuple(sorted(filter(None, map(follow, ids))))


def sorted_overwrites(overwrites: Iterable[Overwrite]) -> tuple[Overwrite, ...]:
    return tuple(sorted(overwrites, key=lambda overwrite: (overwrite.type, overwrite.id)))


def follow_overwrites(overwrites: Iterable[Overwrite], follow: Follow) -> tuple[Overwrite, ...]:
    followed = []
    for overwrite in overwrites:
        subject = follow(overwrite.id) if overwrite.type == OverwriteType.ROLE else overwrite.id
        if subject:
            followed.append(
                overwrite if subject == overwrite.id else replace(overwrite, id=subject)
            )
    return sorted_overwrites(followed)


def follow_channel(channel: Channel, follow: Follow) -> Channel:
    def with_emoji(holder: _HolderT) -> _HolderT:
        return replace(holder, emoji_id=holder.emoji_id and follow(holder.emoji_id))

    reaction = channel.default_reaction_emoji and with_emoji(channel.default_reaction_emoji)
    return replace(
        channel,
        parent_id=channel.parent_id and follow(channel.parent_id),
        permission_overwrites=follow_overwrites(channel.permission_overwrites, follow),
        available_tags=tuple(map(with_emoji, channel.available_tags)),
        default_reaction_emoji=None if reaction == DefaultReaction() else reaction,
    )


def follow_settings(settings: GuildSettings, follow: Follow) -> GuildSettings:
    named = {name: getattr(settings, name) for name in CHANNEL_SETTINGS}
    return replace(settings, **{name: old and follow(old) for name, old in named.items()})


def follow_emoji(emoji: Emoji, follow: Follow) -> Emoji:
    return replace(emoji, roles=follow_ids(emoji.roles, follow))


def alert_channel(action: dict[str, Any]) -> str | None:
    channel_id: str | None = (action.get("metadata") or {}).get("channel_id")
    return channel_id


def follow_actions(actions: Iterable[dict[str, Any]], follow: Follow) -> list[dict[str, Any]]:
    """An alert whose channel is dropped goes with it."""
    followed = []
    for action in actions:
        if (old := alert_channel(action)) is None:
            followed.append(action)
        elif new := follow(old):
            followed.append(action | {"metadata": action["metadata"] | {"channel_id": new}})
    return followed


def follow_rule(rule: AutoModRule, follow: Follow) -> AutoModRule:
    return replace(
        rule,
        actions=tuple(follow_actions(rule.actions, follow)),
        exempt_roles=follow_ids(rule.exempt_roles, follow),
        exempt_channels=follow_ids(rule.exempt_channels, follow),
    )


FOLLOWERS: dict[str, Callable[[Any, Follow], Any]] = {
    "settings": follow_settings,
    "channel": follow_channel,
    "emoji": follow_emoji,
    "automod_rule": follow_rule,
}


def follow_object(kind: str, item: Any, follow: Follow) -> Any:
    return FOLLOWERS[kind](item, follow) if kind in FOLLOWERS else item
