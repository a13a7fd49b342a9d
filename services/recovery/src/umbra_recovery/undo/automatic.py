"""Undoes incidents for guilds that have opted in, and notes every undo on its incident."""

import asyncio
import logging
from uuid import UUID

from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api.restores import PreviewRef, PreviewRequest
from umbra_contracts.base import OPERATOR
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import UmbraError
from umbra_recovery.antinuke import records
from umbra_recovery.context import Context
from umbra_recovery.generated import undo as queries
from umbra_recovery.restore.service import Restores
from umbra_recovery.sources import distrusted

log = logging.getLogger(__name__)

_POLL_S = 0.5
_QUIET_S = 3
_QUIET_UNCONTAINED_S = 15
_RETRY_S = 10
_TOO_OLD_S = 3600


class AutomaticUndo:
    """Its work is found from the tables, so an outage only makes it late."""

    def __init__(self, context: Context, restores: Restores) -> None:
        self._context = context
        self._restores = restores
        self._retry_at: dict[UUID, float] = {}

    async def run(self) -> None:
        while True:
            now = self._context.clock().timestamp()
            self._retry_at = {key: at for key, at in self._retry_at.items() if at > now}
            async with self._context.db.connection() as conn:
                rows = await queries.list_incidents_awaiting_undo(conn, since=now - _TOO_OLD_S)
            for row in rows:
                if row.id not in self._retry_at and await self._is_due(row.guild_id, row.id, now):
                    await self._undo(row.guild_id, row.id, now)
            await self._note_jobs()
            await asyncio.sleep(_POLL_S)

    async def _is_due(self, guild_id: str, incident_id: UUID, now: float) -> bool:
        """The owner's own work, a trusted account's and nobody's are undone only on request."""
        async with self._context.db.connection() as conn:
            guild = await get_guild(conn, guild_id)
            if not (
                guild.config.antinuke_auto_restore and guild.allows(Feature.ANTINUKE_AUTO_RESTORE)
            ):
                return False
            record = await records.get(conn, guild_id, incident_id)
            since = now - (_QUIET_S if record.incident.contained_at else _QUIET_UNCONTAINED_S)
            recent = await records.actions_since(conn, guild_id, since)
        is_active = any(action.actor_id in record.suspect_ids for action in recent)
        return bool(distrusted(record, guild)) and record.last_action_at < since and not is_active

    async def _undo(self, guild_id: str, incident_id: UUID, now: float) -> None:
        try:
            request = PreviewRequest(guild_id=guild_id, incident_id=incident_id)
            preview = await self._restores.preview(request, OPERATOR)
            await self._restores.start(
                PreviewRef(guild_id=guild_id, preview_id=preview.id), OPERATOR
            )
        except UmbraError as error:
            log.warning("Incident %s cannot be undone yet: %s", incident_id, error)
            self._retry_at[incident_id] = now + _RETRY_S

    async def _note_jobs(self) -> None:
        async with self._context.db.connection() as conn:
            jobs = await queries.list_unnoted_undos(conn)
        for job in jobs:
            assert job.incident_id is not None
            async with self._context.db.transaction(job.guild_id) as tx:
                record = await records.get(tx.conn, job.guild_id, job.incident_id)
                status = record.incident.status
                if job.status in ("completed", "partial") and status in ("open", "contained"):
                    status = "undone"
                await records.save(
                    tx.conn, record.with_incident(restore_job_id=job.id, status=status)
                )
