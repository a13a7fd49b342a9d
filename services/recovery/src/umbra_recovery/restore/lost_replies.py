"""Finds what a create made when its reply was lost. Discord's creates have no idempotency key."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import msgspec

from umbra_contracts.guild_state import Channel, PermanentInvite
from umbra_discord.audit_log import entries_since
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.rest import DiscordRest
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import stored_name
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.sync.attribution import MEANINGS

_MARGIN_S = 60


def reason_of(job: RestoreJobsRow) -> str:
    """What the audit log says of the job's writes."""
    return f"Umbra {job.purpose.replace('_', ' ')} {job.id}"


class LostReplies:
    def __init__(self, rest: DiscordRest, job: RestoreJobsRow) -> None:
        self._rest = rest
        self._job = job

    async def find(self, step: Step, new_ids: Mapping[str, str | None]) -> Any:
        found, claimed = await self.listed(step, new_ids), set(new_ids.values())
        if not found and step.kind == "channel":
            # Without Administrator, Umbra cannot see a private channel that it has just made.
            logged = [
                Channel(id=each, name=entry.target_name or "", type=entry.channel_type or 0)
                for each, entry in (await self.logged() or {}).items()
                if entry.action_type == AuditType.CHANNEL_CREATE
            ]
            found = _alike(step, logged, claimed)
        return next(iter(found), None)

    async def listed(self, step: Step, new_ids: Mapping[str, str | None]) -> list[Any]:
        """The live objects that the step may have made, and that no step has claimed.

        `new_ids` are those of all that the job creates, by planned id.
        """
        kind, claimed = KINDS[step.kind], {*new_ids.values(), *step.earlier_ids}
        live = await self._rest.send(kind.list_call(self._job.guild_id))
        if step.original is None:
            return _alike(step, live.values(), claimed)
        asked = kind.follow(msgspec.convert(step.original, kind.shape), lambda i: new_ids.get(i, i))
        return [
            item
            for item in live.values()
            if item.creator_id == self._rest.bot_id and item.id not in claimed
            if _made_with(kind, item) == _made_with(kind, asked)
        ]

    async def logged(self) -> dict[str, AuditLogEntry] | None:
        """The audit entries of what the job made, by id. None if Umbra may not read the log."""
        rest, job = self._rest, self._job
        since = job.created_at.timestamp() - _MARGIN_S
        entries = await entries_since(rest, job.guild_id, since, user_id=rest.bot_id)
        if entries is None:
            return None
        return {
            entry.target_id: entry
            for entry in entries
            if entry.target_id and entry.reason == reason_of(job)
            if any(action == "create" for _, action in MEANINGS.get(entry.action_type, ()))
        }


def _made_with(kind: Kind[Any], item: Any) -> Hashable:
    """The fields that a create decides, for an object that lives in a channel."""
    if isinstance(item, PermanentInvite):
        return item.channel_id, item.temporary, item.role_ids
    return item.channel_id, kind.likeness(item)


def _alike(step: Step, items: Iterable[Any], claimed: Collection[str | None]) -> list[Any]:
    asked = KINDS[step.kind].partial_object(step.body)
    channel_type = getattr(asked, "type", None)
    stored = asked.name if channel_type is None else stored_name(channel_type, asked.name)
    return [
        item
        for item in items
        if int(item.id) > step.newer_than and item.id not in claimed
        if item.name in (asked.name.strip(), stored) and getattr(item, "type", None) == channel_type
        if not getattr(item, "managed", False)
    ]
