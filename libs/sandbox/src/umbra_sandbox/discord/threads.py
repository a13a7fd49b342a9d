"""Threads and forum posts: making one, its wire form, and who is told of it."""

from umbra_sandbox.discord import payloads, permissions
from umbra_sandbox.discord.audit import changes_between
from umbra_sandbox.discord.channel_types import FORUM_TYPES
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.model import Channel, ChannelType, Guild, Json, Thread, User
from umbra_sandbox.discord.simulation import Simulation
from umbra_sandbox.discord.world import World, created_at, timestamp

_AUDITED = (
    *("name", "type", "archived", "locked", "invitable", "auto_archive_duration"),
    *("rate_limit_per_user", "flags", "applied_tags"),
)


def public_type(parent: Channel) -> int:
    if parent.type == ChannelType.ANNOUNCEMENT:
        return ChannelType.ANNOUNCEMENT_THREAD
    if parent.type != ChannelType.TEXT and parent.type not in FORUM_TYPES:
        raise refusal(50024)
    return ChannelType.PUBLIC_THREAD


def start(
    world: World, parent: Channel, thread_id: str, kind: int, owner: User, fields: Json
) -> Thread:
    born = timestamp(created_at(thread_id))
    duration = parent.options.get("default_auto_archive_duration", 4320)
    metadata = {
        "archived": False,
        "archive_timestamp": born,
        "auto_archive_duration": fields.get("auto_archive_duration", duration),
        "locked": False,
        "create_timestamp": born,
    }
    if kind == ChannelType.PRIVATE_THREAD:
        metadata["invitable"] = fields.get("invitable", True)
    options = {
        "owner_id": owner.id,
        "flags": 0,
        "last_message_id": None,
        "rate_limit_per_user": fields.get("rate_limit_per_user", 0),
        "message_count": 0,
        "total_message_sent": 0,
    }
    if parent.type in FORUM_TYPES:
        options["applied_tags"] = fields.get("applied_tags", [])
        parent.options["last_message_id"] = thread_id
    thread = Thread(thread_id, parent.guild_id, kind, fields["name"], 0, options, parent.id)
    thread.metadata, thread.member_ids = metadata, {owner.id}
    world.guilds[parent.guild_id].threads[thread_id] = thread
    world.guild_ids[thread_id] = parent.guild_id
    return thread


def remove(world: World, guild: Guild, thread: Thread) -> None:
    del guild.threads[thread.id]
    world.messages.pop(thread.id, None)


def set_archived(thread: Thread, archived: bool) -> None:
    if thread.is_archived != archived:
        thread.metadata |= {"archived": archived, "archive_timestamp": timestamp()}


def audited(thread: Thread) -> Json:
    fields = payloads.thread(thread) | thread.metadata
    return {key: fields[key] for key in _AUDITED if key in fields}


def creation(thread: Thread) -> list[Json]:
    return changes_between({}, audited(thread))


def emit(simulation: Simulation, guild: Guild, event: str, thread: Thread) -> None:
    data = payloads.thread(thread)
    if event == "THREAD_CREATE":
        data["newly_created"] = True
    elif event == "THREAD_DELETE":
        data = {key: data[key] for key in ("id", "guild_id", "parent_id", "type")}
    for session, member in simulation.hub.listeners(guild, event):
        if permissions.in_channel(guild, member, thread):
            simulation.hub.send(session, event, data)
