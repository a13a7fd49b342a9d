"""Checks that only the given authors have written in a channel. If in doubt, it says no."""

from collections.abc import Collection

from umbra_chassis.clock import utc_now
from umbra_contracts.guild_state import Channel, ChannelType
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.structure.ordering import VOCAL

_MOST_PAGES = 20
_SOONEST_ARCHIVED_S = 3600
_WITH_MESSAGES = (ChannelType.TEXT, ChannelType.ANNOUNCEMENT, *VOCAL)
_WITH_POSTS = (ChannelType.FORUM, ChannelType.MEDIA)


async def is_spam(
    rest: DiscordRest, guild_id: str, channel: Channel, is_used: bool, authors: Collection[str]
) -> bool:
    if channel.type not in _WITH_MESSAGES and (is_used or channel.type not in _WITH_POSTS):
        return False
    try:
        if channel.type in _WITH_MESSAGES and not await _only_by(rest, channel, is_used, authors):
            return False
        return channel.type in VOCAL or not await _has_threads(rest, guild_id, channel)
    except DiscordRefused:
        return False


async def _only_by(
    rest: DiscordRest, channel: Channel, is_used: bool, authors: Collection[str]
) -> bool:
    after = 0
    for _ in range(_MOST_PAGES):
        page = await rest.send(calls.list_authors(channel.id, after))
        if is_used and not after and not page.items:
            # This is how Discord answers a bot that may not read the history.
            return False
        if any(each.has_thread or each.author_id not in authors for each in page.items):
            return False
        if page.next_after is None:
            return True
        after = page.next_after
    return False


async def _has_threads(rest: DiscordRest, guild_id: str, channel: Channel) -> bool:
    """A private thread leaves no message in its channel."""
    if channel.id in await rest.send(calls.list_active_thread_parents(guild_id)):
        return True
    age_s = utc_now().timestamp() - created_at_ms(channel.id) / 1000
    if channel.type != ChannelType.TEXT or age_s < _SOONEST_ARCHIVED_S:
        return False
    return bool(await rest.send(calls.list_archived_private_thread_parents(channel.id)))
