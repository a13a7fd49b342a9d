"""What a channel looks like in the bin: outside any category, and hidden or at least locked."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, Overwrite, OverwriteType
from umbra_discord.permissions import Permission
from umbra_recovery.structure.fields import bits
from umbra_recovery.structure.kinds.channel import (
    MOST_OVERWRITES_AT_ONCE,
    OVERWRITES,
    sorted_overwrites,
)
from umbra_recovery.structure.objects import unreadable_fields

Form = tuple[Overwrite, ...]

_VIEW = int(Permission.VIEW_CHANNEL)
LOCK = int(
    Permission.SEND_MESSAGES
    | Permission.SEND_MESSAGES_IN_THREADS
    | Permission.CREATE_PUBLIC_THREADS
    | Permission.CREATE_PRIVATE_THREADS
    | Permission.ADD_REACTIONS
    | Permission.CONNECT
)


def hidden_form(guild_id: str, viewer_id: str | None) -> Form:
    """`viewer_id` is Umbra's, if it is no administrator and would lose sight of the channel."""
    form = [Overwrite(id=guild_id, type=OverwriteType.ROLE, deny=str(_VIEW))]
    if viewer_id:
        form.append(Overwrite(id=viewer_id, type=OverwriteType.MEMBER, allow=str(_VIEW)))
    return tuple(form)


def locked_form(guild_id: str, overwrites: Iterable[Overwrite], lock: int) -> Form:
    """Nobody new can see it, and nobody can write in it."""
    kept = {o.id: replace(o, allow=str(int(o.allow) & _VIEW)) for o in overwrites}
    everyone = kept.pop(guild_id, Overwrite(id=guild_id, type=OverwriteType.ROLE))
    others = sorted(kept.values(), key=lambda each: not int(each.deny) & _VIEW)
    everyone = replace(everyone, deny=str(int(everyone.deny) | lock))
    return sorted_overwrites([everyone, *others][:MOST_OVERWRITES_AT_ONCE])


def has_form(guild_id: str, channel: Channel, form: Form) -> bool:
    """Further denies, such as a mute bot adds to every channel, do not open it."""
    if channel.parent_id or OVERWRITES in unreadable_fields(channel):
        return False
    now, then = ({o.id: o for o in side} for side in (channel.permission_overwrites, form))
    if bits(then.get(guild_id))[1] & ~bits(now.get(guild_id))[1]:
        return False
    return not any(int(o.allow) & ~bits(then.get(o.id))[0] for o in now.values())


def binned_among(
    guild_id: str, channels: Mapping[str, Channel], forms: Iterable[tuple[str, Form]]
) -> set[str]:
    """Those that still have their form. A category that has been given a child is in use again."""
    parents = {channel.parent_id for channel in channels.values()}
    return {
        channel_id
        for channel_id, form in forms
        if channel_id in channels and channel_id not in parents
        if has_form(guild_id, channels[channel_id], form)
    }
