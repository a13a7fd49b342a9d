"""Replaces the names and mentions in a change of settings with ids."""

from typing import Any

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import ChannelType
from umbra_contracts.names import id_in, id_named, role_named
from umbra_discord import calls
from umbra_discord.rest import DiscordRest


async def with_ids(rest: DiscordRest, guild_id: str, changes: dict[str, Any]) -> dict[str, Any]:
    """Discord is asked only about a name. A value of the wrong kind is left to be refused."""
    roles: dict[str, str] = {}

    async def resolved(key: str, value: Any) -> Any:
        if isinstance(value, list) and key.endswith(("_ids", "allowances")):
            return [await resolved(key.removesuffix("s"), each) for each in value]
        if isinstance(value, dict) and key == "antinuke_allowance":
            return {field: await resolved(field, each) for field, each in value.items()}
        if not isinstance(value, str) or not key.endswith(("channel_id", "role_id", "user_id")):
            return value
        if (item_id := id_in(value)) or key.endswith("user_id"):
            return item_id or value
        if key.endswith("channel_id"):
            return await _text_channel(rest, guild_id, value)
        if not roles:
            listed = await rest.send(calls.list_roles(guild_id))
            roles.update({role.id: role.name for role in listed.values()})
        return role_named(value, roles)

    return {key: await resolved(key, value) for key, value in changes.items()}


async def _text_channel(rest: DiscordRest, guild_id: str, name: str) -> str:
    channels = (await rest.send(calls.list_channels(guild_id))).values()
    kinds = (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)
    if found := id_named(name, {each.id: each.name for each in channels if each.type in kinds}):
        return found
    raise Invalid(
        f"Umbra sees no text channel called {name!r} in this server.",
        code="unknown_channel",
        name=name,
    )
