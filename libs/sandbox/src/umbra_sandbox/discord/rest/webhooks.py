"""Incoming webhooks, and those that follow an announcement channel."""

import secrets
from typing import Any

from umbra_sandbox.discord import forms, images, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import form, nullable
from umbra_sandbox.discord.message_forms import MESSAGE
from umbra_sandbox.discord.model import WEBHOOK_SECRETS, Channel, ChannelType, Guild, Json, User
from umbra_sandbox.discord.permissions import MANAGE_WEBHOOKS, in_channel
from umbra_sandbox.discord.rest import interactions, posting
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import CHANNEL, GUILD, Routes

routes = Routes()

_WEBHOOK = "/webhooks/{webhook_id}"
_MOST_PER_CHANNEL = 15
_MOST_PER_GUILD = 1000


def _name(value: Any) -> str:
    name: str = forms.text(1, 80)(value)
    for word in ("clyde", "discord"):
        if word in name.lower():
            raise invalid("USERNAME_INVALID_CONTAINS", f'Username cannot contain "{word}"')
    return name


_FIELDS: dict[str, forms.Check] = {
    "name": _name,
    "avatar": nullable(images.data_uri(10 * images.MIB)),
}


def _managed(call: Call) -> Json:
    _, webhook = call.webhook()
    call.require(MANAGE_WEBHOOKS, call.guild.channels[webhook["channel_id"]])
    return webhook


def _check_room(guild: Guild, channel: Channel) -> None:
    if channel.is_category:
        raise refusal(50024)
    if (
        sum(each["channel_id"] == channel.id for each in guild.webhooks.values())
        >= _MOST_PER_CHANNEL
    ):
        raise refusal(30007)


def _announce(call: Call, action: Audit, before: Json, after: Json) -> None:
    webhook = after or before
    guild = call.world.guilds[webhook["guild_id"]]
    call.hub.emit(guild, "WEBHOOKS_UPDATE", {"channel_id": webhook["channel_id"]})
    changes = changes_between(before, after, (*WEBHOOK_SECRETS, "source_guild", "source_channel"))
    call.simulation.audit(guild, call.user, action, webhook["id"], changes, reason=call.reason)


@routes("GET", f"{GUILD}/webhooks")
def list_guild_webhooks(call: Call) -> list[Json]:
    call.require(MANAGE_WEBHOOKS)
    return list(call.guild.webhooks.values())


@routes("GET", f"{CHANNEL}/webhooks")
def list_channel_webhooks(call: Call) -> list[Json]:
    call.require(MANAGE_WEBHOOKS, call.channel)
    return [each for each in call.guild.webhooks.values() if each["channel_id"] == call.channel.id]


@routes("POST", f"{CHANNEL}/webhooks", limit=(10, 1))
def create_webhook(call: Call) -> Json:
    call.require(MANAGE_WEBHOOKS, call.channel)
    fields = call.read(form(["name"], **_FIELDS))
    webhook_id, token = call.world.next_id(), secrets.token_urlsafe(51)
    fields |= {
        "id": webhook_id,
        "type": 1,
        "application_id": call.user.id if call.user.bot else None,
        "token": token,
        "url": f"{call.request.url.origin()}/api/v10/webhooks/{webhook_id}/{token}",
    }
    return _add(call, call.guild, call.channel, fields)


@routes("POST", f"{CHANNEL}/followers", limit=(10, 1))
def follow_channel(call: Call) -> Json:
    world, source, settings = call.world, call.channel, call.guild.settings
    if source.type != ChannelType.ANNOUNCEMENT:
        raise refusal(50024)
    asked = call.read(form(["webhook_channel_id"], webhook_channel_id=forms.snowflake))
    guild = find(world.guilds, world.guild_ids.get(asked["webhook_channel_id"], ""), 10003)
    channel = find(guild.channels, asked["webhook_channel_id"], 10003)
    if not in_channel(guild, find(guild.members, call.user.id, 50001), channel) & MANAGE_WEBHOOKS:
        raise refusal(50013)
    if channel.type != ChannelType.TEXT:
        raise refusal(50024)
    fields = {
        "id": world.next_id(),
        "type": 2,
        "name": f"{settings['name']} #{source.name}"[:80],
        "application_id": None,
        "source_guild": {"id": call.guild.id, "name": settings["name"], "icon": settings["icon"]},
        "source_channel": {"id": source.id, "name": source.name},
    }
    return {"channel_id": source.id, "webhook_id": _add(call, guild, channel, fields)["id"]}


def end_follows(call: Call, source: Channel) -> None:
    """Of a channel that has been deleted, in every guild."""
    for guild in call.world.guilds.values() if source.is_textual else ():
        for each in list(guild.webhooks.values()):
            if each.get("source_channel", {}).get("id") == source.id:
                del guild.webhooks[each["id"]]
                call.hub.emit(guild, "WEBHOOKS_UPDATE", {"channel_id": each["channel_id"]})


def _add(call: Call, guild: Guild, channel: Channel, fields: Json) -> Json:
    _check_room(guild, channel)
    if len(guild.webhooks) >= _MOST_PER_GUILD:
        raise refusal(30058)
    webhook_id = fields["id"]
    avatar = images.replace_image(call.world, f"avatars/{webhook_id}", None, fields.get("avatar"))
    webhook = guild.webhooks[webhook_id] = fields | {
        "guild_id": guild.id,
        "channel_id": channel.id,
        "avatar": avatar,
        "user": payloads.user(call.user),
    }
    call.world.guild_ids[webhook_id] = guild.id
    _announce(call, Audit.WEBHOOK_CREATE, {}, webhook)
    return webhook


@routes("GET", _WEBHOOK)
def get_webhook(call: Call) -> Json:
    return _managed(call)


@routes("PATCH", _WEBHOOK, limit=(5, 2))
def edit_webhook(call: Call) -> Json:
    webhook = _managed(call)
    edits = call.read(form(channel_id=forms.snowflake, **_FIELDS))
    if "channel_id" in edits:
        channel = find(call.guild.channels, edits["channel_id"], 10003)
        call.require(MANAGE_WEBHOOKS, channel)
        if channel.id != webhook["channel_id"]:
            _check_room(call.guild, channel)
    if "avatar" in edits:
        folder = f"avatars/{webhook['id']}"
        edits["avatar"] = images.replace_image(
            call.world, folder, webhook["avatar"], edits["avatar"]
        )
    before = dict(webhook)
    webhook.update(edits)
    _announce(call, Audit.WEBHOOK_UPDATE, before, webhook)
    return webhook


@routes("DELETE", _WEBHOOK, limit=(5, 1))
def delete_webhook(call: Call) -> None:
    webhook = call.guild.webhooks.pop(_managed(call)["id"])
    images.retire(call.world, f"avatars/{webhook['id']}/{webhook['avatar']}")
    _announce(call, Audit.WEBHOOK_DELETE, webhook, {})


@routes("GET", _WEBHOOK + "/{token}", auth="none")
def get_webhook_by_token(call: Call) -> Json:
    return {key: value for key, value in call.webhook_by_token()[1].items() if key != "user"}


@routes("DELETE", _WEBHOOK + "/{token}", auth="none")
def delete_webhook_by_token(call: Call) -> None:
    guild, webhook = call.webhook_by_token()
    del guild.webhooks[webhook["id"]]
    call.hub.emit(guild, "WEBHOOKS_UPDATE", {"channel_id": webhook["channel_id"]})


@routes("POST", _WEBHOOK + "/{token}", limit=(5, 2), auth="none")
def execute_webhook(call: Call) -> Json | None:
    if call.path["webhook_id"] in call.world.users:
        return interactions.follow_up(call)
    _, webhook = call.webhook_by_token()
    name = call.read(form(username=_name)).get("username") or webhook["name"]
    author = payloads.user(User(webhook["id"], name, token="", bot=True))
    message = posting.blank(call, webhook["channel_id"], author) | {"webhook_id": webhook["id"]}
    message = posting.post(call, posting.written(call, message, call.read(MESSAGE)))
    return message if call.flag("wait") else None
