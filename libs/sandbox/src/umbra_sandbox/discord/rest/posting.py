"""Writing messages, for every route that does: channels, webhooks and interaction replies."""

import re

from umbra_sandbox.discord import attachments, message_forms, payloads, permissions
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.gateway import intents
from umbra_sandbox.discord.message_forms import COMPONENTS_V2, EPHEMERAL, LOADING
from umbra_sandbox.discord.model import Channel, Guild, Json, Thread, User
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.world import World, created_at, timestamp

_MOST_FILES = 10
_SETTABLE_FLAGS = 1 << 2 | 1 << 12 | COMPONENTS_V2
_PARTS = ("content", "embeds", "components", "attachments")


def _guild_of(call: Call, channel_id: str) -> Guild | None:
    return call.world.guilds.get(call.world.guild_ids.get(channel_id, ""))


def blank(call: Call, channel_id: str, author: Json, flags: int = 0) -> Json:
    return empty(call.world.next_id(), channel_id, author, flags)


def empty(message_id: str, channel_id: str, author: Json, flags: int = 0) -> Json:
    return {
        "id": message_id,
        "channel_id": channel_id,
        "type": 0,
        "author": author,
        "content": "",
        "embeds": [],
        "components": [],
        "attachments": [],
        "mentions": [],
        "mention_roles": [],
        "mention_everyone": False,
        "timestamp": timestamp(created_at(message_id)),
        "edited_timestamp": None,
        "flags": flags,
        "pinned": False,
        "tts": False,
    }


def written(call: Call, message: Json, fields: Json) -> Json:
    """A copy of `message` with a request's fields and files in it."""
    channel_id = message["channel_id"]
    guild = _guild_of(call, channel_id)
    if len(call.files) > _MOST_FILES:
        raise invalid("BASE_TYPE_MAX_LENGTH", "Must be 10 or fewer in length.", "files")
    if any(len(f.data) > call.settings.upload_limit(guild) for f in call.files.values()):
        raise refusal(40005)
    result = message | {
        "flags": message["flags"] & ~LOADING | fields.get("flags", 0) & _SETTABLE_FLAGS
    }
    if "content" in fields:
        result["content"] = (fields["content"] or "").strip()
    result |= {part: fields[part] or [] for part in ("embeds", "components") if part in fields}
    listed = {each["id"]: each for each in fields.get("attachments") or ()}
    if "attachments" in fields:
        result["attachments"] = [each for each in message["attachments"] if each["id"] in listed]
    message_forms.check_layout(result)
    if not call.files and not any(result[part] for part in _PARTS):
        raise refusal(50006)

    origin = str(call.request.url.origin())
    for index, file in enumerate(call.files.values()):
        name = listed.get(str(index), {}).get("filename", file.name)
        stored = attachments.store(call.world, origin, channel_id, name, file.data)
        result["attachments"] = [*result["attachments"], stored]
    if "content" in fields:
        # Interaction replies have a webhook id too.
        pings = ("users",) if "webhook_id" in message else ("users", "roles", "everyone")
        allowed = fields.get("allowed_mentions", {"parse": pings})
        result |= _mentions(call, guild, result, allowed)
    return result


def _mentions(call: Call, guild: Guild | None, message: Json, allowed: Json) -> Json:
    def named(pattern: str, kind: str) -> list[str]:
        ids = dict.fromkeys(re.findall(pattern, message["content"]))
        return [i for i in ids if kind in allowed.get("parse", ()) or i in allowed.get(kind, ())]

    users = [call.world.users[i] for i in named(r"<@!?(\d+)>", "users") if i in call.world.users]
    mentions: Json = {"mentions": [payloads.user(user) for user in users]}
    if guild is None:
        return mentions
    author = guild.members.get(message["author"]["id"])
    channel = guild.channel_or_thread(message["channel_id"])
    held = permissions.in_channel(guild, author, channel) if author and channel else permissions.ALL
    loud = bool(held & permissions.MENTION_EVERYONE)
    roles = [guild.roles[i] for i in named(r"<@&(\d+)>", "roles") if i in guild.roles]
    everyone = "everyone" in allowed.get("parse", ()) and re.search(
        "@everyone|@here", message["content"]
    )
    return mentions | {
        "mention_roles": [role.id for role in roles if loud or role.mentionable],
        "mention_everyone": loud and bool(everyone),
    }


def store(world: World, channel: Channel | None, message: Json) -> None:
    """A DM has no `channel`."""
    world.messages.setdefault(message["channel_id"], {})[message["id"]] = message
    if channel is None or message["flags"] & EPHEMERAL:
        return
    channel.options["last_message_id"] = message["id"]
    # A post's first message is not counted.
    if isinstance(channel, Thread) and message["id"] != channel.id:
        channel.member_ids.add(message["author"]["id"])
        channel.options["message_count"] += 1
        channel.options["total_message_sent"] += 1


def post(call: Call, message: Json) -> Json:
    guild = _guild_of(call, message["channel_id"])
    channel = guild.channel_or_thread(message["channel_id"]) if guild else None
    store(call.world, channel, message)
    announce(call, "MESSAGE_CREATE", message)
    return message


def edit(call: Call, message: Json, fields: Json) -> Json:
    edited_at = None if message["flags"] & LOADING else timestamp()
    message.update(written(call, message, fields), edited_timestamp=edited_at)
    announce(call, "MESSAGE_UPDATE", message)
    return message


def delete(call: Call, message: Json) -> None:
    del call.world.messages[message["channel_id"]][message["id"]]
    if not message["flags"] & EPHEMERAL:
        announce(call, "MESSAGE_DELETE", {key: message[key] for key in ("id", "channel_id")})


def without_content(message: Json, reader: User) -> Json:
    """A guild message as a bot without the message content intent sees it."""
    if "author" not in message or any(
        user["id"] == reader.id for user in (message["author"], *message["mentions"])
    ):
        return message
    return message | {part: [] for part in _PARTS} | {"content": ""}


def announce(call: Call, event: str, data: Json) -> None:
    """Send a message event to those who can see its channel."""
    hub = call.hub
    if data.get("flags", 0) & EPHEMERAL:
        return
    if direct := call.world.direct_channels.get(data["channel_id"]):
        for session in (s for user in direct.users for s in hub.sessions_of(user, None)):
            if session.intents & intents.DIRECT_MESSAGES:
                hub.send(session, event, data)
    guild = _guild_of(call, data["channel_id"])
    if guild is None or (channel := guild.channel_or_thread(data["channel_id"])) is None:
        return
    data = data | {"guild_id": guild.id}
    if "author" in data and (author := guild.members.get(data["author"]["id"])):
        data["member"] = payloads.member_without_user(author)
    for session, member in hub.listeners(guild, event):
        if permissions.in_channel(guild, member, channel):
            reads = session.intents & intents.MESSAGE_CONTENT
            hub.send(session, event, data if reads else without_content(data, session.user))
