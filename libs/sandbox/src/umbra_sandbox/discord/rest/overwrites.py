"""Permission overwrites: who may write which, and a category's synced children."""

from collections.abc import Iterable

from umbra_sandbox.discord import forms, onboarding, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.forms import array, form, one_of
from umbra_sandbox.discord.model import Channel, Json, Overwrite
from umbra_sandbox.discord.permissions import ADMINISTRATOR, MANAGE_ROLES
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import CHANNEL, Routes

routes = Routes()

Overwrites = dict[str, Overwrite]

_PATH = CHANNEL + "/permissions/{overwrite_id}"
_MOST_PER_CHANNEL = 1000
_FIELDS = {"type": one_of(0, 1), "allow": forms.bit_set, "deny": forms.bit_set}
LIST = array(form(["id"], id=forms.snowflake, **_FIELDS), 100)


def resolve(call: Call, entries: Iterable[Json]) -> Overwrites:
    """The overwrites that a request lists, without those whose target does not exist."""
    guild, policy = call.guild, call.settings.absent_member_overwrites
    resolved = {}
    for entry in entries:
        target = entry["id"]
        kind = entry.get("type", int(target not in guild.roles))
        if target not in (call.world.users if kind else guild.roles):
            continue
        if kind and target not in guild.members and policy != "keep":
            if policy == "refuse":
                raise refusal(10007)
            continue
        resolved[target] = Overwrite(target, kind, entry.get("allow", 0), entry.get("deny", 0))
    return resolved


def check_grantable(call: Call, channel: Channel | None, wanted: Overwrites) -> None:
    """Refuse bits that the caller may not hand out or take away. None is a new channel."""
    grantable = call.held()
    if grantable & ADMINISTRATOR:
        return
    current = channel.overwrites if channel else {}
    own = (call.guild.id, call.user.id, *call.member.roles)
    if any(current[target].allow & MANAGE_ROLES for target in own if target in current):
        return
    if channel and channel.parent_id:
        grantable |= call.held(call.guild.channels[channel.parent_id])
    for overwrite in wanted.values():
        old = current.get(overwrite.id, Overwrite(overwrite.id, 0, 0, 0))
        added = overwrite.allow & ~old.allow | overwrite.deny & ~old.deny
        if added & (~grantable | MANAGE_ROLES):
            raise refusal(50013)


def announce(call: Call, channel: Channel, before: Overwrites) -> None:
    """After a channel's overwrites changed: carry synced children along, and audit each change."""
    if channel.overwrites == before:
        return
    for child in call.guild.children(channel.id):
        if child.overwrites == before:
            child.overwrites = dict(channel.overwrites)
            call.hub.emit_channel(call.guild, "CHANNEL_UPDATE", child)
    for target, overwrite in (before | channel.overwrites).items():
        old, new = before.get(target), channel.overwrites.get(target)
        if old == new:
            continue
        action = Audit.OVERWRITE_UPDATE if old else Audit.OVERWRITE_CREATE
        options = {"id": target, "type": str(overwrite.type)}
        if role := call.guild.roles.get(target):
            options["role_name"] = role.name
        old_fields, new_fields = (payloads.overwrite(side) if side else {} for side in (old, new))
        call.audit(
            action if new else Audit.OVERWRITE_DELETE,
            channel.id if call.settings.overwrite_audit_target == "channel" else target,
            changes_between(old_fields, new_fields),
            options,
        )


def _replace(call: Call, channel: Channel, overwrites: Overwrites) -> None:
    onboarding.check_stays_visible(call.settings, call.guild, channel, overwrites)
    before, channel.overwrites = channel.overwrites, overwrites
    if overwrites != before:
        call.hub.emit_channel(call.guild, "CHANNEL_UPDATE", channel)
        announce(call, channel, before)


@routes("PUT", _PATH, limit=(10, 15), bucket="overwrites")
def put_overwrite(call: Call) -> None:
    channel, target = call.channel, call.path["overwrite_id"]
    call.require(MANAGE_ROLES, channel)
    fields = call.read(form(["type"], **_FIELDS))
    if target not in (call.world.users if fields["type"] else call.guild.roles):
        raise refusal(10009)
    wanted = resolve(call, [fields | {"id": target}])
    check_grantable(call, channel, wanted)
    if len(channel.overwrites | wanted) > _MOST_PER_CHANNEL:
        raise refusal(30060)
    _replace(call, channel, channel.overwrites | wanted)


@routes("DELETE", _PATH, limit=(10, 15), bucket="overwrites")
def delete_overwrite(call: Call) -> None:
    channel, target = call.channel, call.path["overwrite_id"]
    call.require(MANAGE_ROLES, channel)
    if target not in channel.overwrites:
        raise refusal(10009)
    _replace(call, channel, {key: o for key, o in channel.overwrites.items() if key != target})
