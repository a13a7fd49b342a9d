"""The guilds as the page shows them."""

import itertools

from aiohttp import web

from umbra_sandbox.control.inputs import guild_of
from umbra_sandbox.discord import permissions
from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.model import Channel, Guild, Json, Member
from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.discord.world import World, created_at
from umbra_sandbox.responses import json_response

routes = web.RouteTableDef()

_MOST_SHOWN = 100
_LATEST_SHOWN = 12


@routes.get("/_sandbox/guilds")
async def list_guilds(request: web.Request) -> web.Response:
    guilds = request.app[SIMULATION].world.guilds.values()
    return json_response([{"id": guild.id, "name": guild.settings["name"]} for guild in guilds])


@routes.get("/_sandbox/guilds/{guild_id}")
async def view_guild(request: web.Request) -> web.Response:
    world, guild = request.app[SIMULATION].world, guild_of(request)
    members = list(itertools.islice(guild.members.values(), _MOST_SHOWN))
    members.sort(key=lambda member: world.rank(world.top_role(guild, member)), reverse=True)
    roles = sorted(guild.roles.values(), key=world.rank, reverse=True)
    return json_response(
        {
            "name": guild.settings["name"],
            "owner_id": guild.owner_id,
            "names": {member.user.id: member.user.name for member in members}
            | {role.id: role.name for role in roles}
            | {channel.id: channel.name for channel in guild.channels.values()},
            "has_umbra": world.umbra.id in guild.members,
            "channels": [_channel(guild, channel) for channel in _in_sidebar_order(guild)],
            "roles": [{"name": role.name, "color": role.colors[0]} for role in roles],
            "member_count": len(guild.members),
            "members": [_member(world, guild, member) for member in members],
            "messages": _umbras_messages(world, guild),
            "audit": [_entry(world, entry) for entry in guild.audit_log[: -_LATEST_SHOWN - 1 : -1]],
        }
    )


def _in_sidebar_order(guild: Guild) -> list[Channel]:
    ordered = sorted(
        guild.channels.values(), key=lambda c: (c.is_category, c.is_vocal, c.position, int(c.id))
    )
    top = (channel for channel in ordered if channel.parent_id is None)
    return [c for head in top for c in (head, *(c for c in ordered if c.parent_id == head.id))]


def _channel(guild: Guild, channel: Channel) -> Json:
    everyone = channel.overwrites.get(guild.id)
    return {
        "name": channel.name,
        "kind": "category" if channel.is_category else "voice" if channel.is_vocal else "text",
        "private": bool(everyone and everyone.deny & permissions.VIEW_CHANNEL),
    }


def _member(world: World, guild: Guild, member: Member) -> Json:
    top = world.top_role(guild, member)
    return {
        "name": member.nick or member.user.name,
        "role": top.name if member.roles else "",
        "color": top.colors[0],
    }


def _umbras_messages(world: World, guild: Guild) -> list[Json]:
    places = {
        channel.id: {"place": f"#{channel.name}", "reader_id": guild.owner_id}
        for channel in guild.channels.values()
    }
    for direct in world.direct_channels.values():
        if (recipient := direct.other_than(world.umbra)).id in guild.members:
            places[direct.id] = {"place": f"DM to {recipient.name}", "reader_id": recipient.id}
    sent = [m for m in world.messages_in(places) if m["author"]["id"] == world.umbra.id]
    return [m | places[m["channel_id"]] for m in sent[: -_LATEST_SHOWN - 1 : -1]]


def _entry(world: World, entry: Json) -> Json:
    name: Json = next(
        (change for change in entry.get("changes", ()) if change["key"] == "name"), {}
    )
    user = world.users.get(entry["target_id"])
    actor = world.users.get(entry["user_id"])
    return {
        "at": created_at(entry["id"]),
        "actor": actor.name if actor else "someone",
        "action": Audit(entry["action_type"]).name.lower().replace("_", " "),
        "target": user.name if user else name.get("new_value", name.get("old_value", "")),
    }
