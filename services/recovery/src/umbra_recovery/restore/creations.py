"""Finds what a create made when its reply was lost. Discord's creates have no idempotency key."""

from collections.abc import Collection
from typing import Any

from umbra_discord.audit_log import read_audit_log
from umbra_discord.rest import DiscordRest
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.planning.matching import stored_name
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.sync.deeds import CREATE_TYPES

_MARGIN_S = 60
_KIND_OF_TYPE = {action_type: kind for kind, action_type in CREATE_TYPES.items()}


def reason_of(job: RestoreJobsRow) -> str:
    """What the audit log says of the job's writes."""
    return f"Umbra restore {job.id}"


class Creations:
    def __init__(self, rest: DiscordRest, job: RestoreJobsRow) -> None:
        self._rest = rest
        self._job = job

    async def find(self, step: Step, claimed: Collection[str | None]) -> Any:
        found = await self.listed(step, claimed)
        if not found and step.kind == "channel":
            # Without Administrator, Umbra cannot see a private channel that it has just made.
            logged = (await self.logged() or {}).values()
            found = _alike(step, [each for each in logged if each["kind"] == "channel"], claimed)
        return next(iter(found), None)

    async def listed(self, step: Step, claimed: Collection[str | None]) -> list[Any]:
        """The live objects that the step may have made, and that no step has claimed."""
        return _alike(step, await self._rest.get(step.path), claimed)

    async def logged(self) -> dict[str, Any] | None:
        """By id, what the audit log says the job has made. None if Umbra may not read it."""
        rest, job = self._rest, self._job
        since = job.created_at.timestamp() - _MARGIN_S
        entries = await read_audit_log(rest, job.guild_id, since, user_id=rest.bot_id)
        if entries is None:
            return None
        return {
            entry["target_id"]: {c["key"]: c.get("new_value") for c in entry.get("changes") or ()}
            | {"id": entry["target_id"], "kind": _KIND_OF_TYPE[entry["action_type"]]}
            for entry in entries
            if entry["action_type"] in _KIND_OF_TYPE and entry.get("reason") == reason_of(job)
        }


def _alike(step: Step, items: list[Any], claimed: Collection[str | None]) -> list[Any]:
    name, kind = step.body["name"], step.body.get("type")
    names = {name.strip(), name if kind is None else stored_name(kind, name)}
    return [
        item
        for item in items
        if int(item["id"]) > step.newer_than and item["id"] not in claimed
        if item.get("name") in names and kind in (None, item.get("type"))
        if not item.get("managed")
    ]
