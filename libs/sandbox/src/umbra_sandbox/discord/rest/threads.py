"""Starting, listing, editing and deleting threads and forum posts."""

from collections.abc import Iterable

from umbra_sandbox.discord import forms, payloads, permissions, threads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.channel_types import FORUM_TYPES
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.forms import array, boolean, form, integer, one_of, text
from umbra_sandbox.discord.message_forms import MESSAGE
from umbra_sandbox.discord.model import ChannelType, Json, Thread
from umbra_sandbox.discord.permissions import MANAGE_THREADS
from umbra_sandbox.discord.rest import posting
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import CHANNEL, Created, Routes

routes = Routes()

_TAG_REQUIRED = 1 << 4
_HAS_THREAD = 1 << 5
_FIELDS: dict[str, forms.Check] = {
    "name": text(1, 100),
    "auto_archive_duration": one_of(60, 1440, 4320, 10_080),
    "rate_limit_per_user": integer(0, 21_600),
}
_TAGS = array(forms.snowflake, 5)
_POST = form(["name", "message"], message=MESSAGE, applied_tags=_TAGS, **_FIELDS)
_THREAD = form(["name"], type=one_of(10, 11, 12), invitable=boolean, **_FIELDS)
_EDIT = form(archived=boolean, locked=boolean, invitable=boolean, applied_tags=_TAGS, **_FIELDS)


@routes("POST", f"{CHANNEL}/threads", bucket="create_thread")
def start_thread(call: Call) -> Created:
    parent = call.channel
    kind = threads.public_type(parent)
    if parent.type in FORUM_TYPES:
        return _start_post(call)
    fields = call.read(_THREAD)
    if parent.type == ChannelType.TEXT and fields.get("type", 12) == ChannelType.PRIVATE_THREAD:
        kind = ChannelType.PRIVATE_THREAD
        call.require(permissions.CREATE_PRIVATE_THREADS, parent)
    elif fields.get("type", kind) != kind:
        raise refusal(50024)
    else:
        call.require(permissions.CREATE_PUBLIC_THREADS, parent)
    return Created(payloads.thread(_start(call, call.world.next_id(), kind, fields)))


def _start_post(call: Call) -> Created:
    """A post and its first message have the same id."""
    forum = call.channel
    call.require(permissions.SEND_MESSAGES, forum)
    fields = call.read(_POST)
    if forum.options["flags"] & _TAG_REQUIRED and not fields.get("applied_tags"):
        raise refusal(40067)
    blank = posting.blank(call, forum.id, payloads.user(call.user))
    message = posting.written(call, blank, fields["message"]) | {"channel_id": blank["id"]}
    thread = _start(call, message["id"], ChannelType.PUBLIC_THREAD, fields)
    posting.post(call, message)
    return Created(payloads.thread(thread) | {"message": message})


@routes("POST", CHANNEL + "/messages/{message_id}/threads", bucket="create_thread")
def start_from_message(call: Call) -> Created:
    parent = call.channel
    if not parent.is_textual:
        raise refusal(50024)
    call.require(permissions.CREATE_PUBLIC_THREADS, parent)
    message = find(call.world.messages.get(parent.id, {}), call.path["message_id"], 10008)
    fields = call.read(form(["name"], **_FIELDS))
    if message["id"] in call.guild.threads:
        raise refusal(160004)
    message["flags"] |= _HAS_THREAD
    thread = _start(call, message["id"], threads.public_type(parent), fields)
    return Created(payloads.thread(thread))


def _start(call: Call, thread_id: str, kind: int, fields: Json) -> Thread:
    thread = threads.start(call.world, call.channel, thread_id, kind, call.user, fields)
    threads.emit(call.simulation, call.guild, "THREAD_CREATE", thread)
    call.audit(Audit.THREAD_CREATE, thread.id, threads.creation(thread))
    return thread


def edit_thread(call: Call, thread: Thread) -> Json:
    edits = call.read(_EDIT)
    reopens = edits == {"archived": False} and call.held(thread) & permissions.SEND_MESSAGES
    is_own = thread.options["owner_id"] == call.user.id and "rate_limit_per_user" not in edits
    if thread.metadata["locked"] or edits.get("locked") or not (reopens or is_own):
        call.require(MANAGE_THREADS, thread)
    if thread.is_archived and edits.get("archived", True):
        raise refusal(50083)

    before = threads.audited(thread)
    thread.name = edits.get("name", thread.name)
    threads.set_archived(thread, edits.get("archived", thread.is_archived))
    for fields in (thread.metadata, thread.options):
        fields.update({key: edits[key] for key in edits.keys() & fields.keys()})
    if changes := changes_between(before, threads.audited(thread)):
        threads.emit(call.simulation, call.guild, "THREAD_UPDATE", thread)
        call.audit(Audit.THREAD_UPDATE, thread.id, changes)
    return payloads.thread(thread)


def delete_thread(call: Call, thread: Thread) -> Json:
    call.require(MANAGE_THREADS, thread)
    threads.remove(call.world, call.guild, thread)
    threads.emit(call.simulation, call.guild, "THREAD_DELETE", thread)
    call.audit(Audit.THREAD_DELETE, thread.id, changes_between(threads.audited(thread), {}))
    return payloads.thread(thread)


def thread_listing(listed: Iterable[Thread], has_more: bool = False) -> Json:
    return {"threads": [payloads.thread(t) for t in listed], "members": [], "has_more": has_more}


@routes("GET", f"{CHANNEL}/threads/archived/public")
@routes("GET", f"{CHANNEL}/threads/archived/private")
def list_archived(call: Call) -> Json:
    parent, private = call.channel, call.request.path.endswith("private")
    call.require(permissions.READ_MESSAGE_HISTORY | (MANAGE_THREADS if private else 0), parent)
    query = call.query(before=forms.instant, limit=integer(2, 100))

    def archived_at(thread: Thread) -> float:
        return forms.instant(thread.metadata["archive_timestamp"])

    found = [
        thread
        for thread in call.guild.threads_in(parent.id)
        if thread.is_archived
        and thread.is_private == private
        and archived_at(thread) < query.get("before", float("inf"))
    ]
    limit = query.get("limit", 50)
    return thread_listing(sorted(found, key=archived_at, reverse=True)[:limit], len(found) > limit)
