"""Who handed out a permission or a role, as the audit log has it. No I/O."""

from collections.abc import Iterator, Sequence

from umbra_contracts.guild_state import GuildState
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.structure.ledger import Slot


def givers_of(
    state: GuildState, entries: Sequence[AuditLogEntry], slot: Slot, bits: int
) -> Iterator[tuple[str | None, int]]:
    """Yields each giver with the bits that they gave last, and None with any that are left.

    `entries` run oldest first.
    """
    channel_id, subject_id = slot
    # Discord copies a category's change to its synced channels, and logs only the category.
    places = {channel_id, channel_id and state.channels[channel_id].parent_id, subject_id}
    for entry in reversed(entries):
        given = 0
        if entry.action_type in (AuditType.ROLE_CREATE, AuditType.CHANNEL_CREATE):
            given = bits * (entry.target_id == (channel_id or subject_id))
        elif channel_id:
            is_there = entry.overwrite_id == subject_id and entry.target_id in places
            given = bits & entry.permissions_gained * is_there
        elif entry.action_type == AuditType.ROLE_UPDATE and entry.target_id == subject_id:
            given = bits & entry.permissions_gained
        if given and entry.actor_id:
            yield entry.actor_id, given
            bits &= ~given
    if bits:
        yield None, bits


def giver_of_role(
    entries: Sequence[AuditLogEntry], user_id: str, role_id: str
) -> AuditLogEntry | None:
    given = (e for e in reversed(entries) if e.target_id == user_id and role_id in e.roles_added)
    return next(given, None)
