"""Creating, editing, moving and deleting channels."""

import re

from umbra_sandbox.discord import channel_types, forms, onboarding, payloads, permissions, threads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, boolean, form, integer, nullable, text
from umbra_sandbox.discord.guild_settings import CHANNEL_SETTINGS, COMMUNITY_CHANNELS
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Channel, ChannelType, Guild, Json, Thread
from umbra_sandbox.discord.permissions import MANAGE_CHANNELS, MANAGE_ROLES
from umbra_sandbox.discord.rest import overwrites
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import CHANNEL, GUILD, Created, Routes
from umbra_sandbox.discord.rest.threads import delete_thread, edit_thread, thread_listing
from umbra_sandbox.discord.rest.webhooks import end_follows

routes = Routes()

MOST_CHANNELS = 500
MOST_CHILDREN = 50
_POINTERS = (*CHANNEL_SETTINGS, "widget_channel_id")
_SPOILER = 1 << 21
_WRITABLE_FLAGS = 1 << 4 | 1 << 15 | _SPOILER
_PLACE: dict[str, forms.Check] = {"position": integer(), "parent_id": nullable(forms.snowflake)}
_FIELDS: dict[str, forms.Check] = {
    "name": text(1, 100),
    "type": channel_types.channel_type,
    "permission_overwrites": overwrites.LIST,
    **_PLACE,
}
_MOVES = array(form(["id"], id=forms.snowflake, lock_permissions=boolean, **_PLACE), 1000)


@routes("GET", f"{GUILD}/channels")
def list_channels(call: Call) -> list[Json]:
    guild = call.guild
    hidden = permissions.hidden_channels(guild, call.member) if call.settings.hide_channels else ()
    return [payloads.channel(c) for c in guild.channels.values() if c.id not in hidden]


@routes("GET", f"{GUILD}/threads/active")
def list_active_threads(call: Call) -> Json:
    active = permissions.active_threads(call.guild, call.member)
    return thread_listing(sorted(active, key=lambda thread: -int(thread.id)))


@routes("GET", CHANNEL)
def get_channel(call: Call) -> Json:
    direct = call.world.direct_channels.get(call.path["channel_id"])
    if direct and call.user in direct.users:
        return payloads.direct_channel(direct, call.user)
    if isinstance(call.channel_or_thread, Thread):
        return payloads.thread(call.channel_or_thread)
    return payloads.channel(call.channel)


@routes("POST", f"{GUILD}/channels", limit=(10, 2), bucket="create_channel")
def create_channel(call: Call) -> Created:
    guild = call.guild
    call.require(MANAGE_CHANNELS, _category_that_allows(call))
    fields = call.read(form(["name"], **_FIELDS))
    kind, parent_id = fields.get("type", 0), fields.get("parent_id")
    _check_type_available(call, kind)
    options = _read_options(call, kind, {})
    _check_parent(call, kind, parent_id)
    wanted = overwrites.resolve(call, fields.get("permission_overwrites", ()))
    overwrites.check_grantable(call, None, wanted)
    if len(guild.channels) >= MOST_CHANNELS:
        raise refusal(30013)

    copies = call.settings.new_channel_copies_category and "permission_overwrites" not in fields
    last = max((channel.position for channel in guild.channels.values()), default=-1)
    channel = Channel(
        id=call.world.next_id(),
        guild_id=guild.id,
        type=kind,
        name=_stored_name(call, kind, fields["name"]),
        position=fields.get("position", last + 1),
        options=options,
        parent_id=parent_id,
        overwrites=dict(guild.channels[parent_id].overwrites) if copies and parent_id else wanted,
    )
    guild.channels[channel.id] = channel
    call.world.guild_ids[channel.id] = guild.id
    call.hub.emit_channel(guild, "CHANNEL_CREATE", channel)
    created = payloads.channel(channel)
    call.audit(Audit.CHANNEL_CREATE, channel.id, changes_between({}, created, ["parent_id"]))
    if call.settings.new_channel_logs_overwrites:
        overwrites.announce(call, channel, {})
    return Created(created)


def _category_that_allows(call: Call) -> Channel | None:
    """The category asked for, if the caller may manage it."""
    parent_id = call.body.get("parent_id") if isinstance(call.body, dict) else None
    parent = call.guild.channels.get(str(parent_id))
    allows = call.settings.category_overwrite_allows_create
    return parent if allows and parent and call.held(parent) & MANAGE_CHANNELS else None


@routes("PATCH", CHANNEL, limit=(5, 15), bucket="edit_channel")
def edit_channel(call: Call) -> Json:
    if isinstance(call.channel_or_thread, Thread):
        return edit_thread(call, call.channel_or_thread)
    channel, settings = call.channel, call.settings
    call.require(MANAGE_CHANNELS, channel)
    fields = call.read(form(**_FIELDS))
    kind = fields.get("type", channel.type)
    if kind != channel.type:
        _check_conversion(call, channel, kind)
    options = _read_options(call, kind, channel.options)
    parent_id = fields.get("parent_id", channel.parent_id)
    if parent_id != channel.parent_id:
        _check_parent(call, kind, parent_id)
    wanted = channel.overwrites
    if "permission_overwrites" in fields:
        call.require(MANAGE_ROLES, channel)
        wanted = overwrites.resolve(call, fields["permission_overwrites"])
        overwrites.check_grantable(call, channel, wanted)
        onboarding.check_stays_visible(settings, call.guild, channel, wanted)
    name = _stored_name(call, kind, fields["name"]) if "name" in fields else channel.name
    if name != channel.name or options.get("topic") != channel.options.get("topic"):
        ration = Bucket("rename", settings.channel_rename_limit, settings.channel_rename_seconds)
        call.spend_ration(ration, (call.user.id, channel.id))

    before, overwrites_before = payloads.channel(channel), channel.overwrites
    channel.type, channel.name, channel.options = kind, name, options
    channel.parent_id, channel.overwrites = parent_id, wanted
    channel.position = fields.get("position", channel.position)
    after = payloads.channel(channel)
    if after != before:
        call.hub.emit_channel(call.guild, "CHANNEL_UPDATE", channel)
        changes = changes_between(before, after, ["parent_id", "permission_overwrites"])
        call.audit(Audit.CHANNEL_UPDATE, channel.id, changes)
        overwrites.announce(call, channel, overwrites_before)
    return after


@routes("DELETE", CHANNEL, limit=None, bucket="delete_channel")
def delete_channel(call: Call) -> Json:
    if isinstance(call.channel_or_thread, Thread):
        return delete_thread(call, call.channel_or_thread)
    guild, channel = call.guild, call.channel
    reading = call.settings.channel_delete_permission
    by_guild = reading == "guild" or (reading == "either" and call.held() & MANAGE_CHANNELS)
    call.require(MANAGE_CHANNELS, None if by_guild else channel)
    if _serves_community(call, channel):
        raise refusal(50074)

    for thread in guild.threads_in(channel.id):
        threads.remove(call.world, guild, thread)
    del guild.channels[channel.id]
    call.world.messages.pop(channel.id, None)
    _forget(guild, channel.id)
    call.hub.emit_channel(guild, "CHANNEL_DELETE", channel)
    for event in [e for e in guild.scheduled_events.values() if e["channel_id"] == channel.id]:
        call.emit("GUILD_SCHEDULED_EVENT_DELETE", guild.scheduled_events.pop(event["id"]))
    end_follows(call, channel)
    for child in guild.children(channel.id):
        child.parent_id = None
        call.hub.emit_channel(guild, "CHANNEL_UPDATE", child)
    if pointing := [name for name in _POINTERS if guild.settings[name] == channel.id]:
        guild.settings.update(dict.fromkeys(pointing))
        call.emit("GUILD_UPDATE", payloads.guild(guild))
    deleted = payloads.channel(channel)
    call.audit(Audit.CHANNEL_DELETE, channel.id, changes_between(deleted, {}, ["parent_id"]))
    return deleted


@routes("PATCH", f"{GUILD}/channels", limit=(10, 2), bucket="move_channels")
def move_channels(call: Call) -> None:
    guild = call.guild
    call.require(MANAGE_CHANNELS)
    moves = []
    for index, move in enumerate(call.read(_MOVES)):
        if move["id"] not in guild.channels:
            raise invalid("GUILD_CHANNEL_INVALID", "Unknown channel.", index, "id")
        moves.append((guild.channels[move["id"]], move))
    reparented = [(c, m) for c, m in moves if m.get("parent_id", c.parent_id) != c.parent_id]
    if len(reparented) > 1:
        raise refusal(40009)
    for channel, move in reparented:
        _check_parent(call, channel.type, move["parent_id"])
        involved = [channel, *filter(None, [guild.channels.get(move["parent_id"])])]
        if not all(call.held(each) & MANAGE_CHANNELS for each in involved):
            raise refusal(50001)
    for channel, move in moves:
        if move.get("lock_permissions"):
            call.require(MANAGE_ROLES, channel)
            if parent := guild.channels.get(move.get("parent_id") or ""):
                onboarding.check_stays_visible(call.settings, guild, channel, parent.overwrites)

    moved = 0
    for channel, move in moves:
        before = (channel.position, channel.parent_id, channel.overwrites)
        channel.position = move.get("position", channel.position)
        channel.parent_id = move.get("parent_id", channel.parent_id)
        if move.get("lock_permissions") and move.get("parent_id"):
            channel.overwrites = dict(guild.channels[move["parent_id"]].overwrites)
        if (channel.position, channel.parent_id, channel.overwrites) != before:
            call.hub.emit_channel(guild, "CHANNEL_UPDATE", channel)
            moved += 1
    call.audit_moves(Audit.CHANNELS_MOVED, moved)


def _forget(guild: Guild, channel_id: str) -> None:
    """Drop the references to a deleted channel that go without an event."""
    guild.webhooks = {k: w for k, w in guild.webhooks.items() if w["channel_id"] != channel_id}
    guild.invites = {k: i for k, i in guild.invites.items() if i["channel"]["id"] != channel_id}
    for rule in guild.automod_rules.values():
        rule["exempt_channels"] = [each for each in rule["exempt_channels"] if each != channel_id]
    onboarding.forget(guild, channel_id)
    if listed := guild.welcome_screen.get("welcome_channels"):
        listed[:] = [each for each in listed if each["channel_id"] != channel_id]


def _stored_name(call: Call, kind: int, name: str) -> str:
    free_form = kind in (ChannelType.VOICE, ChannelType.STAGE, ChannelType.CATEGORY)
    if free_form or not call.settings.normalise_channel_names:
        return name
    return re.sub(r"[ \t\n]+", "-", name.strip(" \t\n").lower())


def _serves_community(call: Call, channel: Channel) -> bool:
    required = (call.guild.settings[name] for name in COMMUNITY_CHANNELS)
    return "COMMUNITY" in call.guild.features and channel.id in required


def _check_type_available(call: Call, kind: int) -> None:
    gates: dict[int, str] = {ChannelType.ANNOUNCEMENT: "NEWS", ChannelType.STAGE: "COMMUNITY"}
    if call.settings.forums_need_community:
        gates |= dict.fromkeys(channel_types.FORUM_TYPES, "COMMUNITY")
    if kind in gates and gates[kind] not in call.guild.features:
        if call.settings.gated_channel_error == 50024:
            raise refusal(50024)
        raise invalid("BASE_TYPE_CHOICES", "This guild cannot have that channel type.", "type")


def _check_conversion(call: Call, channel: Channel, kind: int) -> None:
    if {kind, channel.type} != {ChannelType.TEXT, ChannelType.ANNOUNCEMENT}:
        raise refusal(50024)
    if _serves_community(call, channel):
        raise refusal(50086)
    _check_type_available(call, kind)


def _check_parent(call: Call, kind: int, parent_id: str | None) -> None:
    if parent_id is None:
        return
    parent = call.guild.channels.get(parent_id)
    if parent is None:
        raise invalid("CHANNEL_PARENT_INVALID", "Category does not exist", "parent_id")
    if kind == ChannelType.CATEGORY:
        message = "Categories cannot have subcategories"
        raise invalid("CHANNEL_PARENT_INVALID_PARENT", message, "parent_id")
    if not parent.is_category:
        raise invalid("CHANNEL_PARENT_INVALID_TYPE", "Not a category", "parent_id")
    if len(call.guild.children(parent_id)) >= MOST_CHILDREN:
        if call.settings.full_category_error == 30030:
            raise refusal(30030)
        message = f"Maximum number of channels in category reached ({MOST_CHILDREN})"
        raise invalid("CHANNEL_PARENT_MAX_CHANNELS", message, "parent_id")


def _read_options(call: Call, kind: int, current: Json) -> Json:
    guild = call.guild
    given = call.read(lambda body: channel_types.read_options(kind, body))
    top_bitrate = channel_types.BITRATE_BY_TIER[
        3 if "VIP_REGIONS" in guild.features else guild.tier
    ]
    form(bitrate=integer(8000, top_bitrate))(given)
    if "flags" in given:
        given["flags"] &= _WRITABLE_FLAGS
    if given.get("topic") == "":
        given["topic"] = None
    tags = given.get("available_tags", [])
    if len({tag["name"] for tag in tags}) < len(tags):
        raise invalid("FORUM_TAG_NAMES_UNIQUE", "Tag names must be unique.", "available_tags")
    for holder in (*tags, given.get("default_reaction_emoji") or {}):
        if holder.get("emoji_id") not in (None, *guild.emojis):
            raise refusal(10014)
    known = {tag["id"] for tag in current.get("available_tags", ())}
    tags[:] = [
        channel_types.forum_tag(tag, tag["id"] if tag.get("id") in known else call.world.next_id())
        for tag in tags
    ]
    options = channel_types.with_defaults(kind, current | given)
    if options.get("nsfw") and options["flags"] & _SPOILER:
        raise invalid("CHANNEL_FLAGS_INVALID", "An age-restricted channel is no spoiler.", "flags")
    return options
