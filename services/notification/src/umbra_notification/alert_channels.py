"""Chooses the channels where an alert may be posted, and says which only staff can read."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.guild_state import Channel, ChannelType, OverwriteType, Role
from umbra_contracts.incident import MOST_NAMED
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused, DiscordUnavailable
from umbra_discord.payloads import was_read
from umbra_discord.permissions import DANGEROUS, Permission, channel_permissions, guild_permissions
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import created_at_ms
from umbra_notification.alerts import StoredAlert


async def alert_channels(
    rest: DiscordRest, guild: KnownGuild, alert: StoredAlert | None, binned_ids: Collection[str]
) -> dict[str, bool]:
    """Maps each usable channel to whether only staff read it: the chosen one first, then those."""
    guild_id, chosen_id = guild.guild_id, guild.config.notification_channel_id
    try:
        listed = await rest.send(calls.list_channels(guild_id))
    except DiscordRefused:
        return {chosen_id: False} if chosen_id and chosen_id not in binned_ids else {}
    roles: Mapping[str, Role] = {}
    preferred: list[str | None] = []
    # Without the roles no channel counts as the staff's, and the alert still goes out.
    with suppress(DiscordRefused, DiscordUnavailable):
        found = await rest.send(calls.get_guild(guild_id))
        roles, settings = found.roles, found.settings
        preferred = [
            settings.safety_alerts_channel_id,
            settings.public_updates_channel_id,
            settings.system_channel_id,
        ]
    usable = {
        channel.id: is_for_staff(guild, channel, roles, rest.bot_id)
        for channel in listed.values()
        if (channel.type == ChannelType.TEXT or channel.id == chosen_id)
        and not is_binned(channel, binned_ids, rest.bot_id)
        and not (alert and _was_made_during(alert, channel.id))
    }

    def rank(channel_id: str) -> tuple[bool, bool, int]:
        place = [*preferred, channel_id].index(channel_id)
        return channel_id != chosen_id, not usable[channel_id], place

    return {channel_id: usable[channel_id] for channel_id in sorted(usable, key=rank)}


def is_binned(channel: Channel, binned_ids: Collection[str], bot_id: str) -> bool:
    """An event lists only the first few binned channels. The rest are known by their overwrites."""
    overwrites = [each for each in channel.permission_overwrites if each.id != bot_id]
    looks_binned = (
        overwrites and not channel.parent_id and not any(int(o.allow) for o in overwrites)
    )
    return channel.id in binned_ids or bool(len(binned_ids) >= MOST_NAMED and looks_binned)


def _was_made_during(alert: StoredAlert, channel_id: str) -> bool:
    if alert.started_at is None or channel_id in alert.recreated_ids:
        return False
    return created_at_ms(channel_id) >= int(alert.started_at.timestamp() * 1000)


def is_for_staff(
    guild: KnownGuild, channel: Channel, roles: Mapping[str, Role], bot_id: str
) -> bool:
    """Staff hold a dangerous permission. A ticket, which lets one member in, is not theirs."""
    guild_id, staff_ids = guild.guild_id, {bot_id, guild.owner_id, *guild.config.delegate_user_ids}
    if guild_id not in roles or not was_read(channel, "permission_overwrites"):
        return False
    overwrites = channel.permission_overwrites
    let_in = {o.id for o in overwrites if int(o.allow) & Permission.VIEW_CHANNEL}
    people = {o.id for o in overwrites if o.type == OverwriteType.MEMBER}
    if any(each not in staff_ids for each in let_in & people) or let_in - people - roles.keys():
        return False
    for role in roles.values():
        is_staff = role.id != guild_id and (
            int(role.permissions) & DANGEROUS or "bot_id" in role.tags
        )
        base = guild_permissions(guild_id, roles, [role.id])
        if not is_staff and channel_permissions(guild_id, base, overwrites, "", [role.id]):
            return False
    return True
