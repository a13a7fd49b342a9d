"""Turns an overlay's ledger of edits into the changes that the owner is shown."""

from collections.abc import Iterable

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_contracts.shield import PowerChange
from umbra_discord.permissions import permission_names, role_rank
from umbra_recovery.shield.masks import NAMED
from umbra_recovery.structure.ledger import Edit
from umbra_recovery.structure.objects import name_of


def changes_of(
    state: GuildState, edits: Iterable[Edit], *, keeps: bool = False
) -> list[PowerChange]:
    """Lists the edits that take something away: roles from the top down, then overwrites."""
    ranks = {role.id: n for n, role in enumerate(sorted(state.roles.values(), key=role_rank))}
    taking = [
        edit
        for edit in edits
        if edit.taken and (edit.is_member or edit.subject_id in state.roles)
        if not edit.channel_id or edit.channel_id in state.channels
    ]
    taking.sort(key=lambda edit: (edit.channel_id, -ranks.get(edit.subject_id, -1)))
    changes = []
    for edit in taking:
        subject = state.roles.get(edit.subject_id) or (state.members or {}).get(edit.subject_id)
        channel = state.channels.get(edit.channel_id)
        changes.append(
            PowerChange(
                subject_id=edit.subject_id,
                subject_name=name_of(subject) if subject else edit.subject_id,
                is_member=edit.is_member,
                channel_id=channel.id if channel else None,
                channel_name=channel.name if channel else None,
                loses=permission_names(edit.taken),
                gains=[] if channel else permission_names(edit.given),
                keeps=permission_names(edit.after[0]) if keeps and not channel else [],
            )
        )
    return changes


def spelled_out(change: PowerChange) -> PowerChange:
    """Adds the permissions that a role loses along with Administrator."""
    if change.channel_id or "ADMINISTRATOR" not in change.loses:
        return change
    others = [
        each for each in permission_names(NAMED) if each not in (*change.keeps, "ADMINISTRATOR")
    ]
    return replace(change, loses=["ADMINISTRATOR", *others])
