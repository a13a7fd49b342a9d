"""Giving a guild a past: channels, threads and messages that were made some time ago."""

import bisect
import itertools
from typing import Annotated

from aiohttp import web
from msgspec import Meta

from umbra_sandbox.control.inputs import AgeDays, Body, bad_request, guild_of, lookup, read, user_of
from umbra_sandbox.discord import channel_types, payloads, threads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.model import Channel, ChannelType, Guild, Json, User
from umbra_sandbox.discord.rest import posting
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.discord.world import YEAR_IN_DAYS, World
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_GUILD = "/_sandbox/guilds/{guild_id}"
Count = Annotated[int, Meta(ge=0, le=100_000)]


class PastChannel(Body):
    name: Annotated[str, Meta(min_length=1, max_length=100)]
    age_days: AgeDays
    user_id: str | None = None
    type: int = 0
    parent_id: str | None = None


class PastThreads(Body):
    count: Count
    age_days: AgeDays = YEAR_IN_DAYS
    user_id: str | None = None
    archived: bool = False


class PastMessages(Body):
    count: Count
    age_days: AgeDays = 0
    user_ids: list[str] = []


def _log(
    world: World,
    guild: Guild,
    by: User,
    action: Audit,
    target: str,
    changes: list[Json],
    age: float,
) -> None:
    """The entry is in the log at its own time. No event tells of it."""
    entry: Json = {"id": world.next_id(age), "action_type": action.value, "user_id": by.id}
    entry |= {"target_id": target, "changes": changes}
    bisect.insort(guild.audit_log, entry, key=lambda each: int(each["id"]))


def _write(world: World, channel: Channel, message_id: str, author: User) -> None:
    message = posting.empty(message_id, channel.id, payloads.user(author))
    posting.store(world, channel, message | {"content": "Hello"})


@routes.post(f"{_GUILD}/channels")
async def add_channel(request: web.Request) -> web.Response:
    simulation, past = request.app[SIMULATION], await read(request, PastChannel)
    world, guild = simulation.world, guild_of(request)
    maker, kind = user_of(request, past.user_id or guild.owner_id), past.type
    channel_types.channel_type(kind)
    if past.parent_id and not lookup(guild.channels, past.parent_id, "channel").is_category:
        raise bad_request(f"{past.parent_id} is not a category")
    channel_id, options = world.next_id(past.age_days), channel_types.with_defaults(kind, {})
    channel = Channel(
        channel_id, guild.id, kind, past.name, len(guild.channels), options, past.parent_id
    )
    guild.channels[channel_id], world.guild_ids[channel_id] = channel, guild.id
    simulation.hub.emit_channel(guild, "CHANNEL_CREATE", channel)
    changes = changes_between({}, payloads.channel(channel), ["parent_id"])
    _log(world, guild, maker, Audit.CHANNEL_CREATE, channel_id, changes, past.age_days)
    return json_response({"id": channel_id})


@routes.post(_GUILD + "/channels/{channel_id}/threads")
async def add_threads(request: web.Request) -> web.Response:
    simulation, past = request.app[SIMULATION], await read(request, PastThreads)
    world, guild = simulation.world, guild_of(request)
    parent = lookup(guild.channels, request.match_info["channel_id"], "channel")
    owner, kind = user_of(request, past.user_id or guild.owner_id), threads.public_type(parent)
    ids = [world.next_id(past.age_days) for _ in range(past.count)]
    for thread_id in ids:
        fields = {"name": f"thread {len(guild.threads) + 1}"}
        thread = threads.start(world, parent, thread_id, kind, owner, fields)
        _write(
            world, thread, world.next_id(past.age_days) if parent.is_textual else thread_id, owner
        )
        changes = threads.creation(thread)
        _log(world, guild, owner, Audit.THREAD_CREATE, thread_id, changes, past.age_days)
        threads.set_archived(thread, past.archived)
        if not past.archived:
            threads.emit(simulation, guild, "THREAD_CREATE", thread)
    return json_response({"ids": ids})


@routes.post(_GUILD + "/channels/{channel_id}/messages")
async def add_messages(request: web.Request) -> web.Response:
    world, past = request.app[SIMULATION].world, await read(request, PastMessages)
    guild, channel_id = guild_of(request), request.match_info["channel_id"]
    channel = guild.threads.get(channel_id) or lookup(guild.channels, channel_id, "channel")
    if channel.type in (ChannelType.CATEGORY, *channel_types.FORUM_TYPES):
        raise bad_request(f"{channel_id} holds no messages")
    authors = [user_of(request, each) for each in past.user_ids or [guild.owner_id]]
    ids = [world.next_id(past.age_days) for _ in range(past.count)]
    for message_id, author in zip(ids, itertools.cycle(authors)):
        _write(world, channel, message_id, author)
    if history := world.messages.get(channel_id):
        world.messages[channel_id] = dict(sorted(history.items(), key=lambda each: int(each[0])))
        channel.options["last_message_id"] = max(history, key=int)
    return json_response({"ids": ids})
