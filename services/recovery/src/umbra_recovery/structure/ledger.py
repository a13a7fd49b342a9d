"""A record of changed permission bits, which can be taken back while other changes stay."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from msgspec.structs import replace

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState, Overwrite, OverwriteType
from umbra_recovery.structure.fields import bits, merged_bits
from umbra_recovery.structure.kinds.channel import sorted_overwrites

Slot = tuple[str, str]
"""A channel and the subject of one of its overwrites. With no channel, a role's own permissions."""
Bits = tuple[int, int]
"""What is allowed, and what is denied."""


class Edit(Model, gc=False, omit_defaults=True):
    subject_id: str
    channel_id: str = ""
    is_member: bool = False
    before: Bits | None = None
    """None if the channel had no such overwrite."""
    after: Bits = (0, 0)

    @property
    def slot(self) -> Slot:
        return self.channel_id, self.subject_id

    @property
    def item_id(self) -> str:
        """The role or the channel that was edited."""
        return self.channel_id or self.subject_id

    @property
    def taken(self) -> int:
        return (self.before or (0, 0))[0] & ~self.after[0]

    @property
    def given(self) -> int:
        return self.after[0] & ~(self.before or (0, 0))[0]


def slots_of(state: GuildState) -> Iterator[tuple[Slot, Bits]]:
    for role in state.roles.values():
        yield ("", role.id), (int(role.permissions), 0)
    for channel in state.channels.values():
        for overwrite in channel.permission_overwrites:
            yield (channel.id, overwrite.id), bits(overwrite)


def edits_between(before: GuildState, after: GuildState) -> list[Edit]:
    """Both have the same roles and channels. An overwrite that goes counts as emptied."""
    edits = [
        Edit(subject_id=role.id, before=(int(old.permissions), 0), after=(int(role.permissions), 0))
        for role in after.roles.values()
        if (old := before.roles[role.id]).permissions != role.permissions
    ]
    for channel in after.channels.values():
        earlier = before.channels[channel.id].permission_overwrites
        if earlier == channel.permission_overwrites:
            continue
        olds, news = ({o.id: o for o in side} for side in (earlier, channel.permission_overwrites))
        edits += [
            Edit(
                subject_id=subject,
                channel_id=channel.id,
                is_member=either.type == OverwriteType.MEMBER,
                before=bits(olds[subject]) if subject in olds else None,
                after=bits(news.get(subject)),
            )
            for subject, either in (olds | news).items()
            if olds.get(subject) != news.get(subject)
        ]
    return edits


def redone(state: GuildState, edits: Iterable[Edit]) -> GuildState:
    return _applied(state, edits, is_undo=False)


def undone(state: GuildState, edits: Sequence[Edit]) -> GuildState:
    """Takes the edits back. It is safe to repeat, and safe if only some of them were made."""
    return _applied(state, reversed(edits), is_undo=True) if edits else state


def without_roles(state: GuildState, role_ids: Collection[str]) -> GuildState:
    """The state as if these roles had been deleted."""
    if not (gone := state.roles.keys() & role_ids):
        return state
    return replace(
        state,
        roles={i: role for i, role in state.roles.items() if i not in gone},
        channels={
            i: replace(
                c,
                permission_overwrites=tuple(o for o in c.permission_overwrites if o.id not in gone),
            )
            for i, c in state.channels.items()
        },
        members=state.members
        and {
            i: m
            if gone.isdisjoint(m.roles)
            else replace(m, roles=tuple(r for r in m.roles if r not in gone))
            for i, m in state.members.items()
        },
    )


def _applied(state: GuildState, edits: Iterable[Edit], *, is_undo: bool) -> GuildState:
    roles = dict(state.roles)
    touched: dict[str, dict[str, Overwrite]] = {}
    for edit in edits:
        old, new = edit.before or (0, 0), edit.after
        old, new = (new, old) if is_undo else (old, new)
        if not edit.channel_id:
            if role := roles.get(edit.subject_id):
                permissions = merged_bits(old[0], new[0], int(role.permissions))
                roles[role.id] = replace(role, permissions=str(permissions))
            continue
        if (channel := state.channels.get(edit.channel_id)) is None:
            continue
        if channel.id not in touched:
            touched[channel.id] = {o.id: o for o in channel.permission_overwrites}
        overwrites = touched[channel.id]
        live = overwrites.get(edit.subject_id)
        if live is None and (is_undo or edit.before is not None):
            # Someone has removed it since.
            continue
        if not edit.is_member and edit.subject_id not in roles:
            continue
        allow, deny = _merged(old, new, bits(live))
        if is_undo and edit.before is None and not (allow or deny):
            del overwrites[edit.subject_id]
        else:
            overwrites[edit.subject_id] = Overwrite(
                id=edit.subject_id, type=int(edit.is_member), allow=str(allow), deny=str(deny)
            )
    channels = state.channels | {
        i: replace(state.channels[i], permission_overwrites=sorted_overwrites(each.values()))
        for i, each in touched.items()
    }
    return replace(state, roles=roles, channels=channels)


def _merged(old: Bits, new: Bits, live: Bits) -> Bits:
    """A permission that someone has since set the other way stays as they set it."""
    theirs = live[0] & ~old[0] & ~new[0] | live[1] & ~old[1] & ~new[1]
    allow, deny = (
        merged_bits(o & ~theirs, n & ~theirs, now) for o, n, now in zip(old, new, live, strict=True)
    )
    return allow, deny
