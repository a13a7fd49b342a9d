"""The webhooks whose URLs an incident's suspects could read. No I/O."""

from collections.abc import Sequence

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_contracts.guild_state import GuildState, Member, Role
from umbra_contracts.incident import Named
from umbra_discord.payloads import Listing, Webhook
from umbra_discord.permissions import Permission
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.record.report import power_of
from umbra_recovery.structure.objects import Entry


def with_exposed_webhooks(
    record: Record,
    state: GuildState | None,
    deletions: Sequence[Entry],
    live: Listing[Webhook] | None,
) -> Record:
    """Whoever could manage webhooks could read their URLs, and can post through them for ever."""
    if record.released_at:
        return replace(record, exposed_webhooks=[])
    if state and not record.could_read_webhooks:
        record = replace(record, could_read_webhooks=_could_read_webhooks(record, state, deletions))
    if live is None or not record.could_read_webhooks:
        return record
    contained_at = record.incident.contained_at
    exposed = [
        Named(id=each.id, name=each.name or each.id)
        for each in live.values()
        if each.has_url
        and (not contained_at or moment(created_at_ms(each.id) / 1000) <= contained_at)
    ]
    return replace(record, exposed_webhooks=exposed)


def _could_read_webhooks(record: Record, state: GuildState, deletions: Sequence[Entry]) -> bool:
    """With the power that the suspects had before any was taken."""
    gone = {entry.item_id: entry.before for entry in deletions}
    roles = {i: role for i, role in gone.items() if isinstance(role, Role)} | state.roles
    for suspect in record.incident.suspects:
        if suspect.trusted or (user_id := suspect.discord_user_id) == state.settings.owner_id:
            continue
        measures = [m for m in record.measures if m.action.discord_user_id == user_id]
        member = (state.members or {}).get(user_id) or gone.get(user_id) or Member(id=user_id)
        taken = [
            i for m in measures if m.action.kind == "roles_removed" for i in m.action.target_ids
        ]
        power = power_of(
            replace(state, roles=roles), replace(member, roles=(*member.roles, *taken))
        )
        for measure in measures:
            power |= measure.bits
        if power & (Permission.MANAGE_WEBHOOKS | Permission.ADMINISTRATOR):
            return True
    return False
