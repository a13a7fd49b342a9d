"""Finds what the suspects did before their attack that may let them back in.

Only a person can tell whether it was honest, so the report lists it and nothing undoes it.
"""

from umbra_contracts.incident import Named, Repair
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.record.records import Record

_MOST_SUSPECTS = 10
_PAGE = 100


async def possible_backdoors_of(
    rest: DiscordRest, record: Record, suspect_ids: list[str], role_ids: set[str]
) -> list[Repair]:
    """Lists the bots that they added, and the members whom they gave one of `role_ids`.

    It reads the latest hundred entries of each type. The audit log reaches back 45 days.
    """
    entries: list[AuditLogEntry] = []
    for user_id in suspect_ids[:_MOST_SUSPECTS]:
        for action_type in (AuditType.BOT_ADD, AuditType.MEMBER_ROLES):
            call = calls.list_audit_log(
                record.incident.guild_id, user_id=user_id, action_type=action_type, limit=_PAGE
            )
            try:
                entries += (await rest.send(call, max_wait_s=1)).entries
            except DiscordRefused:
                return []
    earlier = [
        each
        for each in entries
        if each.at < record.incident.started_at
        and each.target_id not in (None, rest.bot_id, *record.suspect_ids)
    ]
    bots = {each.target_id or "" for each in earlier if each.action_type == AuditType.BOT_ADD}
    armed = {each.target_id or "" for each in earlier if role_ids.intersection(each.roles_added)}
    return [
        Repair(
            kind="doubtful_bot", count=len(bots), items=[Named(id=i, name=i) for i in sorted(bots)]
        ),
        Repair(
            kind="doubtful_power",
            count=len(armed - bots),
            items=[Named(id=i, name=i) for i in sorted(armed - bots)],
        ),
    ]
