"""The user's side of an interaction: what Discord's own app checks, and the event it sends."""

import asyncio
import contextlib
import secrets
import time

from umbra_sandbox.discord import payloads, permissions
from umbra_sandbox.discord.component_forms import ROW, walk
from umbra_sandbox.discord.message_forms import LOADING
from umbra_sandbox.discord.model import (
    Channel,
    Guild,
    Interaction,
    InteractionType,
    Json,
    User,
)
from umbra_sandbox.discord.simulation import Simulation
from umbra_sandbox.discord.world import World

_IN_DMS = permissions.EMBED_LINKS | permissions.ATTACH_FILES | permissions.MENTION_EVERYONE


class NotPossible(Exception):
    """Something that Discord's app would not let the user do."""


class Place:
    """The channel in which a user acts: one of a guild's, or their DM with Umbra."""

    def __init__(self, world: World, user: User, guild: Guild | None, channel_id: str | None):
        self.world = world
        self.user = user
        self.guild = guild
        self.channel: Channel | None = None
        if guild is None:
            self.channel_id = world.direct_channel(world.umbra, user).id
            return
        for account in (user, world.umbra):
            if account.id not in guild.members:
                raise NotPossible(f"{account.name} is not in the guild")
        member = guild.members[user.id]
        usable = (
            channel
            for channel in guild.channels.values()
            if (channel.id == channel_id if channel_id else channel.is_textual)
            and permissions.in_channel(guild, member, channel)
        )
        self.channel = next(usable, None)
        if self.channel is None:
            raise NotPossible(f"{user.name} can see no such channel")
        self.channel_id = self.channel.id

    def held_by(self, user: User) -> int:
        if self.guild is None or self.channel is None:
            return _IN_DMS
        return permissions.in_channel(self.guild, self.guild.members[user.id], self.channel)

    def payload(self) -> Json:
        if self.guild is None or self.channel is None:
            direct = self.world.direct_channels[self.channel_id]
            return {
                "context": 1,
                "channel": payloads.direct_channel(direct, self.world.umbra),
                "user": payloads.user(self.user),
            }
        held = {"permissions": str(self.held_by(self.user))}
        locale = self.guild.settings["preferred_locale"]
        return {
            "context": 0,
            "guild_id": self.guild.id,
            "guild": {"id": self.guild.id, "locale": locale, "features": self.guild.features},
            "guild_locale": locale,
            "channel": payloads.channel(self.channel) | held,
            "member": payloads.member(self.guild.members[self.user.id]) | held,
        }


async def interact(
    simulation: Simulation, place: Place, kind: InteractionType, data: Json, source: Json | None
) -> Interaction:
    """Send the interaction to Umbra, and wait for its first reply or for the time to run out."""
    world, guild_id = simulation.world, place.guild.id if place.guild else None
    interaction = Interaction(
        id=world.next_id(),
        token=secrets.token_urlsafe(48),
        type=kind.value,
        user=place.user,
        guild_id=guild_id,
        channel_id=place.channel_id,
        started_at=time.time(),
        issued_at=world.now(),
        source_id=source["id"] if source else None,
    )
    world.interactions[interaction.token] = interaction
    event = place.payload() | {
        "id": interaction.id,
        "application_id": world.umbra.id,
        "type": interaction.type,
        "token": interaction.token,
        "version": 1,
        "data": data,
        "channel_id": place.channel_id,
        "app_permissions": str(place.held_by(world.umbra)),
        "locale": place.user.locale,
        "entitlements": [],
        "authorizing_integration_owners": {"0": guild_id or "0"},
        "attachment_size_limit": world.settings.upload_limit(place.guild),
        **({"message": source} if source else {}),
    }
    acknowledged = simulation.acknowledgements[interaction.id] = asyncio.Event()
    for session in simulation.hub.sessions_of(world.umbra, guild_id):
        simulation.hub.send(session, "INTERACTION_CREATE", event)
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(acknowledged.wait(), world.settings.acknowledge_seconds)
    del simulation.acknowledgements[interaction.id]
    return interaction


def find_component(message: Json, name: str) -> Json:
    usable = [each for each in walk(message["components"]) if "custom_id" in each]
    for component in usable:
        if name in (component["custom_id"], component.get("label")):
            if component.get("disabled"):
                raise NotPossible(f"{name!r} is disabled")
            return component
    raise NotPossible(f"the message has no {name!r}, only {[c['custom_id'] for c in usable]}")


def modal_data(modal: Json, values: dict[str, str]) -> Json:
    def filled(part: Json) -> Json:
        answer = {"type": part["type"], "id": part["id"]}
        if part["type"] == ROW:
            return answer | {"components": [filled(inner) for inner in part["components"]]}
        if "component" in part:
            return answer | {"component": filled(part["component"])}
        if "custom_id" not in part:
            return answer
        value = values.get(part["custom_id"], part.get("value", ""))
        return answer | {"custom_id": part["custom_id"], "value": value, "values": [value]}

    return {"custom_id": modal["custom_id"], "components": list(map(filled, modal["components"]))}


def outcome(world: World, interaction: Interaction) -> Json:
    reply_ids = (interaction.original_id, *interaction.followup_ids)
    replies = (world.message(interaction.channel_id, each) for each in reply_ids)
    return {
        "id": interaction.id,
        "acknowledged_after": interaction.acknowledged_after,
        "response_type": interaction.response_type,
        "messages": [reply for reply in replies if reply and not reply["flags"] & LOADING],
        "choices": interaction.choices,
        "modal": interaction.modal,
    }
