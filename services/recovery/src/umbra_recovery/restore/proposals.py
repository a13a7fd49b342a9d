"""What a preview proposes, kept so that the restore and its final check plan the same thing."""

import asyncio
import zlib
from datetime import datetime, timedelta
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.api.restores import Purpose
from umbra_contracts.errors import NotFound
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import ExtraChannels
from umbra_contracts.shield import ShieldOptions
from umbra_discord.payloads import AuditType
from umbra_recovery.context import Context
from umbra_recovery.generated import restores
from umbra_recovery.generated.images import list_image_keys
from umbra_recovery.generated.journal import list_made_by
from umbra_recovery.restore.backdoor_removal import Sweep, removals_of
from umbra_recovery.restore.id_map import links_of
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import Circumstances, Plan, Selection
from umbra_recovery.snapshot.binned import binned_ids
from umbra_recovery.snapshot.images import image_keys
from umbra_recovery.sync.actors import stored_audit_entries
from umbra_recovery.wording import Finding

CONTAINMENT_REASON = "Umbra anti-nuke"
"""What the audit log says of containment's writes."""
_LONGEST_TIMEOUT = timedelta(days=28)


class Proposal(msgspec.Struct, kw_only=True):
    target: GuildState
    target_at: datetime
    selection: Selection = Selection()
    foreign: bool = False
    snapshot_id: UUID | None = None
    undo_of: UUID | None = msgspec.field(default=None, name="incident_id")
    """Set when the target is the guild as it is, with some changes taken back. The id is the
    proposer's, and is only passed on."""
    reverted_job_ids: list[UUID] = []
    """Set when the changes that are taken back are those of these restores."""
    extra_channels: ExtraChannels = "delete"
    spam_channel_ids: list[str] = []
    """Deleted rather than binned, if nobody but `spam_author_ids` has written in them."""
    spam_author_ids: list[str] = []
    is_automatic: bool = False
    """Nobody chose it, so what it bins is never deleted unasked."""
    links: list[tuple[str, str]] = []
    """Objects of the target, each with the live one that people have made in its place."""
    webhook_ids: list[str] = []
    """The webhooks to delete."""
    sweep: Sweep = Sweep()
    findings: list[Finding] = []
    """What its proposer has to tell, besides what the plan finds."""
    purpose: Purpose = "restore"
    shield: ShieldOptions | None = None
    """The options, if this is a preview of the shield."""
    released_role_ids: list[str] = []
    """The roles of the held bots that get their power back."""
    effects: dict[str, list[str]] = {}
    """What the preview showed: by kind and id, what would happen to the object."""

    @property
    def is_undo(self) -> bool:
        """The target is the present with some changes taken back."""
        return self.undo_of is not None or bool(self.reverted_job_ids)

    @property
    def bins_extra_channels(self) -> bool:
        return self.extra_channels == "bin" or self.is_automatic


async def pack(proposal: Proposal) -> bytes:
    return await asyncio.to_thread(zlib.compress, msgspec.json.encode(proposal), 1)


async def load_proposal(conn: Connection, guild_id: str, preview_id: UUID) -> Proposal:
    packed = await restores.get_preview(conn, id=preview_id, guild_id=guild_id)
    if packed is None:
        raise NotFound("That preview has expired. Preview again.", code="preview_not_found")
    return msgspec.json.decode(zlib.decompress(packed), type=Proposal)


async def plan_for(context: Context, proposal: Proposal, current: GuildState) -> Plan:
    """Gathers what the pure planner must know."""
    guild_id, is_undo = current.guild_id, proposal.is_undo
    suspects = await context.suspects(guild_id)
    async with context.db.connection() as conn:
        theirs = (
            await list_made_by(conn, guild_id=guild_id, actor_ids=[*suspects]) if suspects else []
        )
        links = await links_of(conn, guild_id)
        binned = await binned_ids(conn, current)
        contained = await _containment_timeouts(conn, context.rest.bot_id, proposal)
        stored = set(await list_image_keys(conn, guild_id=guild_id))
    known = Circumstances(
        context.rest.bot_id,
        links=[*links, *proposal.links],
        foreign=proposal.foreign,
        withheld=frozenset(suspects),
        # An undo's target lacks only the bans that are to be taken back.
        liftable_bans=frozenset(current.bans or () if is_undo else ()),
        missing_images=frozenset(image_keys(proposal.target) - stored),
        is_undo=is_undo,
        removals=await removals_of(context.rest, current, proposal.webhook_ids, proposal.sweep),
        binned=frozenset(binned),
        bins_extra_channels=proposal.bins_extra_channels,
        spam_channel_ids=frozenset(proposal.spam_channel_ids),
        # What a revert bins waits for the owner, however the revert was asked for.
        is_automatic=proposal.is_automatic or bool(proposal.reverted_job_ids),
        is_revert=bool(proposal.reverted_job_ids),
        made_by_suspects=frozenset(theirs),
        timeouts={user_id: each.wanted for user_id, each in proposal.sweep.timeouts.items()},
        containment_timeouts=contained,
        now=context.clock(),
    )
    target = proposal.target
    if proposal.purpose == "restore":
        target = await context.overlaid(current, target)
    found = await asyncio.to_thread(plan, current, target, proposal.selection, known)
    found.findings.extend(proposal.findings)
    return found


async def _containment_timeouts(
    conn: Connection, bot_id: str, proposal: Proposal
) -> frozenset[tuple[str, datetime]]:
    """A snapshot may hold the timeout of a suspect who has been released since."""
    target, at = proposal.target, proposal.target_at
    members = () if proposal.is_undo else (target.members or {}).values()
    if not any(each.communication_disabled_until for each in members):
        return frozenset()
    since, until = at - _LONGEST_TIMEOUT, at + timedelta(minutes=1)
    log = await stored_audit_entries(conn, target.guild_id, since, until, [AuditType.MEMBER_UPDATE])
    return frozenset(
        (entry.target_id, end)
        for entry in log
        if (entry.actor_id, entry.reason) == (bot_id, CONTAINMENT_REASON)
        if entry.target_id and entry.timeouts and (end := entry.timeouts[1])
    )
