"""Messages in guild channels and DMs."""

from umbra_sandbox.discord import forms, payloads, permissions, threads
from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.message_forms import EPHEMERAL, MESSAGE, REPLY
from umbra_sandbox.discord.model import DirectChannel, Json, Thread
from umbra_sandbox.discord.rest import posting
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import CHANNEL, Routes
from umbra_sandbox.discord.world import created_at, timestamp

routes = Routes()

_MESSAGES = f"{CHANNEL}/messages"
_MESSAGE = _MESSAGES + "/{message_id}"
_PIN = _MESSAGES + "/pins/{message_id}"
_MOST_PINS = 250
_BULK_DELETE_SECONDS = 14 * 24 * 3600


def _direct(call: Call) -> DirectChannel | None:
    direct = call.world.direct_channels.get(call.path["channel_id"])
    if direct and call.user not in direct.users:
        raise refusal(50001)
    return direct


def _may(call: Call, needed: int) -> bool:
    return bool(_direct(call)) or not needed & ~call.held(call.channel_or_thread)


def _history(call: Call) -> dict[str, Json]:
    if (
        not _direct(call)
        and call.channel_or_thread.is_vocal
        and not _may(call, permissions.CONNECT)
    ):
        raise refusal(50001)
    stored = call.world.messages.get(call.path["channel_id"], {})
    return {key: message for key, message in stored.items() if not message["flags"] & EPHEMERAL}


def _named_message(call: Call) -> Json:
    return find(_history(call), call.path["message_id"], 10008)


def _as_read(call: Call, message: Json) -> Json:
    if call.settings.privileged_intents or not call.user.bot or _direct(call):
        return message
    return posting.without_content(message, call.user)


@routes("GET", _MESSAGES)
def list_messages(call: Call) -> list[Json]:
    anchors = dict.fromkeys(("before", "after", "around"), forms.snowflake)
    query = call.query(limit=forms.integer(1, 100), **anchors)
    history, limit = list(_history(call).values()), query.get("limit", 50)
    if not _may(call, permissions.READ_MESSAGE_HISTORY):
        return []
    if "around" in query:
        older = sum(int(message["id"]) < int(query["around"]) for message in history)
        page = history[max(older - limit // 2, 0) :][:limit]
    elif "after" in query:
        page = [message for message in history if int(message["id"]) > int(query["after"])][:limit]
    else:
        page = [m for m in history if int(m["id"]) < int(query.get("before", 2**63))][-limit:]
    return [_as_read(call, message) for message in reversed(page)]


@routes("POST", _MESSAGES, limit=(5, 5))
def create_message(call: Call) -> Json:
    world = call.world
    fields = call.read(MESSAGE)
    if direct := _direct(call):
        _check_reachable(call, direct)
    else:
        _check_may_send(call, fields)
    nonce_key = (call.user.id, str(fields.get("nonce")))
    if "nonce" in fields and fields.get("enforce_nonce") and nonce_key in world.nonces:
        sent_at, earlier = world.nonces[nonce_key]
        if world.now() - sent_at < call.settings.nonce_seconds:
            return earlier

    message = posting.blank(call, call.path["channel_id"], payloads.user(call.user))
    if reference := fields.get("message_reference"):
        if reference["message_id"] in _history(call):
            link = {"message_id": reference["message_id"], "channel_id": message["channel_id"]}
            message |= {"type": REPLY, "message_reference": link | {"type": 0}}
        elif reference.get("fail_if_not_exists", True):
            raise invalid("REPLIES_UNKNOWN_MESSAGE", "Unknown message", "message_reference")
    message = posting.written(call, message, fields)
    if "nonce" in fields:
        message["nonce"] = fields["nonce"]
        world.nonces[nonce_key] = (world.now(), message)
    if not direct and isinstance(thread := call.channel_or_thread, Thread) and thread.is_archived:
        threads.set_archived(thread, False)
        threads.emit(call.simulation, call.guild, "THREAD_UPDATE", thread)
    return posting.post(call, message)


def _check_reachable(call: Call, direct: DirectChannel) -> None:
    recipient = direct.other_than(call.user)
    if not any(call.user.id in guild.members for guild in call.world.guilds_of(recipient)):
        raise refusal(50278)
    if not recipient.dms_open or (recipient.bot and call.user.bot):
        raise refusal(50007)


def _check_may_send(call: Call, fields: Json) -> None:
    channel = call.channel_or_thread
    if isinstance(channel, Thread):
        if channel.metadata["locked"] and not _may(call, permissions.MANAGE_THREADS):
            raise refusal(160005)
    elif not channel.is_textual and not channel.is_vocal:
        raise refusal(50008)
    needs = {
        permissions.SEND_MESSAGES: True,
        permissions.CONNECT: channel.is_vocal,
        permissions.EMBED_LINKS: fields.get("embeds"),
        permissions.ATTACH_FILES: call.files,
        permissions.READ_MESSAGE_HISTORY: fields.get("message_reference"),
    }
    call.require(sum(bit for bit, needed in needs.items() if needed), channel)


@routes("POST", f"{_MESSAGES}/bulk-delete", limit=(3, 1))
def bulk_delete(call: Call) -> None:
    channel = call.channel_or_thread
    call.require(permissions.MANAGE_MESSAGES, channel)
    asked = call.read(forms.form(["messages"], messages=forms.array(forms.snowflake, 100, 2)))
    stored = call.world.messages.get(channel.id, {})
    oldest = call.world.now() - _BULK_DELETE_SECONDS
    if any(each in stored and created_at(each) < oldest for each in asked["messages"]):
        raise refusal(50034)
    ids = [each for each in asked["messages"] if stored.pop(each, None)]
    posting.announce(call, "MESSAGE_DELETE_BULK", {"ids": ids, "channel_id": channel.id})
    call.audit(Audit.MESSAGE_BULK_DELETE, channel.id, options={"count": str(len(ids))})


@routes("GET", f"{_MESSAGES}/pins")
def list_pins(call: Call) -> Json:
    readable = _may(call, permissions.READ_MESSAGE_HISTORY)
    pins = [
        {"pinned_at": call.world.pinned_at[message["id"]], "message": _as_read(call, message)}
        for message in _history(call).values()
        if readable and message["pinned"]
    ]
    return {
        "items": sorted(pins, key=lambda pin: pin["pinned_at"], reverse=True),
        "has_more": False,
    }


@routes("PUT", _PIN, limit=(5, 5), bucket="pins")
@routes("DELETE", _PIN, limit=(5, 5), bucket="pins")
def pin_or_unpin(call: Call) -> None:
    message, pinning = _named_message(call), call.request.method == "PUT"
    if not _may(call, permissions.PIN_MESSAGES):
        raise refusal(50013)
    if pinning and sum(each["pinned"] for each in _history(call).values()) >= _MOST_PINS:
        raise refusal(30003)
    message["pinned"] = pinning
    call.world.pinned_at[message["id"]] = timestamp()
    posting.announce(call, "MESSAGE_UPDATE", message)
    if not _direct(call):
        action = Audit.MESSAGE_PIN if pinning else Audit.MESSAGE_UNPIN
        options = {"channel_id": message["channel_id"], "message_id": message["id"]}
        call.audit(action, message["author"]["id"], options=options)


@routes("GET", _MESSAGE)
def get_message(call: Call) -> Json:
    if not _may(call, permissions.READ_MESSAGE_HISTORY):
        raise refusal(50001)
    return _as_read(call, _named_message(call))


@routes("PATCH", _MESSAGE, limit=(5, 5))
def edit_message(call: Call) -> Json:
    message = _named_message(call)
    if message["author"]["id"] != call.user.id:
        raise refusal(50005)
    return posting.edit(call, message, call.read(MESSAGE))


@routes("DELETE", _MESSAGE, limit=(5, 1))
def delete_message(call: Call) -> None:
    message = _named_message(call)
    author_id = message["author"]["id"]
    if author_id != call.user.id:
        call.require(permissions.MANAGE_MESSAGES, call.channel_or_thread)
    posting.delete(call, message)
    if author_id != call.user.id and not call.user.bot:
        options = {"channel_id": message["channel_id"], "count": "1"}
        call.audit(Audit.MESSAGE_DELETE, author_id, options=options)
