"""Answers requests to preview and start a restore to a snapshot or a time, or an undo."""

from contextlib import suppress

from msgspec.structs import replace

from umbra_contracts.api import restores as api
from umbra_contracts.base import Actor
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Forbidden, Invalid, NotFound
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import ExtraChannels
from umbra_contracts.zones import require_zone
from umbra_discord.access import Standing
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.undo.false_alarm import propose_revert
from umbra_recovery.antinuke.undo.proposal import propose_undo
from umbra_recovery.context import Context
from umbra_recovery.restore import jobs
from umbra_recovery.restore.instants import InstantReader, Reading
from umbra_recovery.restore.operations import Restores
from umbra_recovery.restore.planning.model import Selection
from umbra_recovery.restore.previews import deleted_ids, deletes_channels, deletes_from_channels
from umbra_recovery.restore.proposals import Proposal, load_proposal
from umbra_recovery.restore.targets import propose_instant, propose_snapshot
from umbra_recovery.structure.fields import names_in
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.wording import FINDINGS, Finding, by_severity

_NAMES_SHOWN = 8


class RestoreRequests:
    def __init__(self, context: Context, mirror: Mirror, restores: Restores) -> None:
        self._context = context
        self._mirror = mirror
        self._restores = restores
        self._instants = InstantReader()

    def register(self) -> None:
        self._context.runtime.api.handle(api.PREVIEW_RESTORE, self.preview)
        self._context.runtime.api.handle(api.START_RESTORE, self.start)

    async def preview(self, request: api.PreviewRequest, actor: Actor) -> api.Preview:
        guild = await self._context.access.require(actor, request.guild_id)
        guild.require(Feature.RESTORE)
        targets = (request.snapshot_id, request.at, request.incident_id, request.undo_job_id)
        if sum(target is not None for target in targets) != 1:
            raise Invalid(
                "Name exactly one of a snapshot, a time, an incident and a restore to undo.",
                code="one_target_required",
            )
        if request.at is not None:
            guild.require(Feature.POINT_IN_TIME_RESTORE)
        is_owner = (
            await self._context.access.check(actor, guild, Standing.MANAGER) == Standing.OWNER
        )
        if request.extra_channels == "delete" and not is_owner:
            raise Forbidden(
                "Only the server's owner may have a restore delete channels. Choose the bin.",
                code="owner_only",
            )
        reading = None
        if request.at is not None:
            zone = request.time_zone
            reading = await self._instants.read(request.at, self._context.clock(), zone)
        current, proposal = await self._propose(request, reading)
        default: ExtraChannels = "delete" if is_owner and not proposal.undo_of else "bin"
        proposal.extra_channels = request.extra_channels or default
        proposal.selection = Selection(
            scopes=frozenset(request.scopes), items=frozenset(request.items)
        )
        found = await self._restores.preview(await self._restores.prepare(current, proposal), actor)
        if reading and reading.needed_zone:
            return _with_zone_notice(found, request.time_zone, actor)
        return found

    async def start(self, ref: api.PreviewRef, actor: Actor) -> api.RestoreJob:
        context, guild_id, restores = self._context, ref.guild_id, self._restores
        guild = await context.require_owner(actor, guild_id, "restore")
        async with context.db.connection() as conn:
            if started := await restores.job_of(conn, ref):
                return started
            proposal = await load_proposal(conn, guild_id, ref.preview_id)
            if proposal.purpose != "restore":
                raise NotFound("That is not a preview of a restore.", code="preview_not_found")
            if started := await restores.already_started(conn, ref, proposal):
                return started
        guild.require(Feature.RESTORE)
        if deletes_channels(proposal):
            await context.require_owner(actor, guild_id, "delete_channels", Standing.OWNER)
        elif deletes_from_channels(proposal):
            await context.require_owner(actor, guild_id, "restore", Standing.OWNER)
        if proposal.undo_of:
            current, fresh = await (
                propose_revert(context, self._mirror, guild_id, proposal.reverted_job_ids)
                if proposal.reverted_job_ids
                else propose_undo(context, self._mirror, guild_id, proposal.undo_of)
            )
            proposal = replace(
                proposal,
                target=fresh.target,
                spam_channel_ids=fresh.spam_channel_ids,
                spam_author_ids=fresh.spam_author_ids,
                links=fresh.links,
                sweep=fresh.sweep,
                findings=fresh.findings,
            )
        else:
            current = await read_now(context, self._mirror, guild_id)
        if deleted := deleted_ids(proposal):
            names = names_in(current)
            shown = ", ".join(names.get(each, each) for each in deleted[:_NAMES_SHOWN])
            more = f" +{len(deleted) - _NAMES_SHOWN}" if len(deleted) > _NAMES_SHOWN else ""
            await context.runtime.proofs.require(
                actor, guild, api.START_RESTORE, ref, "restore", shown + more
            )
        return await restores.start_previewed(ref, current, proposal, actor)

    async def _propose(
        self, request: api.PreviewRequest, reading: Reading | None
    ) -> tuple[GuildState, Proposal]:
        context, mirror, guild_id = self._context, self._mirror, request.guild_id
        snapshot_id = request.snapshot_id
        if request.undo_job_id:
            async with context.db.connection() as conn:
                job = await jobs.get(conn, guild_id, request.undo_job_id)
                record = (
                    await records.get(conn, guild_id, job.incident_id) if job.incident_id else None
                )
            # Of an incident's jobs only their own work goes, so that later honest edits stay.
            with suppress(NotFound):
                if record and job.id in record.revert_job_ids:
                    return await propose_undo(context, mirror, guild_id, record.incident.id)
                if record:
                    return await propose_revert(context, mirror, guild_id, [job.id])
            snapshot_id = job.pre_restore_snapshot_id
        if snapshot_id:
            return await propose_snapshot(context, mirror, guild_id, snapshot_id)
        if request.incident_id:
            return await propose_undo(context, mirror, guild_id, request.incident_id)
        assert reading
        zone = require_zone(request.time_zone or "UTC")
        return await propose_instant(context, mirror, guild_id, reading.at, zone)


def _with_zone_notice(preview: api.Preview, zone_name: str | None, actor: Actor) -> api.Preview:
    if zone_name:
        finding = Finding(code="read_in_zone", detail=str(require_zone(zone_name)))
    else:
        finding = Finding(code="operator_zone_unknown" if actor.is_operator else "zone_unknown")
    notices = [FINDINGS.notice(finding, actor.locale), *preview.warnings]
    return replace(preview, warnings=by_severity(notices))
