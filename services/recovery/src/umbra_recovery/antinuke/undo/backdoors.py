"""Finds the invites, bots and timeouts that the suspects added in their attack."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.record.records import MARGIN, Record
from umbra_recovery.restore.backdoor_removal import Sweep, Timeout


async def sweep_of(
    rest: DiscordRest, record: Record, log: Sequence[AuditLogEntry], withheld: Collection[str]
) -> Sweep:
    """`log` runs oldest first. The members in `withheld` keep their timeouts."""
    began_at = record.incident.started_at
    theirs = [e for e in log if e.actor_id in record.suspect_ids]
    codes = []
    if made_at := [e.at for e in theirs if e.action_type == AuditType.INVITE_CREATE]:
        with suppress(DiscordRefused):
            codes = [
                each.code
                for each in await rest.send(calls.list_invites(record.incident.guild_id))
                if each.inviter_id in record.suspect_ids and each.created_at
                if any(abs(each.created_at - at) < MARGIN for at in made_at)
            ]
    timeouts: dict[str, Timeout] = {}
    for entry in log:
        if entry.timeouts and entry.target_id and entry.at >= began_at:
            earlier, (old, new) = timeouts.pop(entry.target_id, None), entry.timeouts
            if entry.actor_id in record.suspect_ids and entry.target_id not in withheld:
                timeouts[entry.target_id] = Timeout(
                    now=new, wanted=earlier.wanted if earlier else old
                )
    added = [e.target_id for e in theirs if e.action_type == AuditType.BOT_ADD and e.at >= began_at]
    bot_ids = [each for each in dict.fromkeys(added) if each and each != rest.bot_id]
    return Sweep(invite_codes=codes, bot_ids=bot_ids, timeouts=timeouts)


def without_bots(target: GuildState, bot_ids: Collection[str]) -> GuildState:
    if not bot_ids:
        return target
    roles = {i: role for i, role in target.roles.items() if role.tags.get("bot_id") not in bot_ids}
    members = target.members and {i: m for i, m in target.members.items() if i not in bot_ids}
    return replace(target, roles=roles, members=members)


def taking_back(sweeps: Sequence[Sweep]) -> Sweep:
    """The sweep that reverses these sweeps. Only timeouts can be put back."""
    return Sweep(
        timeouts={
            user_id: Timeout(now=each.wanted, wanted=each.now)
            for sweep in sweeps
            for user_id, each in sweep.timeouts.items()
        }
    )
