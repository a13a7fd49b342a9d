"""Updates an overlay's row from its job and from Discord, and publishes who the managers are."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from umbra_chassis.clock import utc_now
from umbra_chassis.database import Transaction
from umbra_contracts.events.shield import ManagerRolesChanged, SwitchUnfinished
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Notice
from umbra_discord.permissions import Permission
from umbra_recovery.context import Context
from umbra_recovery.generated import shield as queries
from umbra_recovery.generated.incidents import list_distrusted_users
from umbra_recovery.generated.overlays import end_overlay
from umbra_recovery.generated.protection import set_manager_roles
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import Overlay
from umbra_recovery.structure.kinds.role import roles_of_bots
from umbra_recovery.structure.ledger import Edit
from umbra_recovery.sync import journal

TRY_AGAIN_AFTER = timedelta(seconds=10)
_RENEW_PAUSE_AFTER = timedelta(hours=12)
"""Discord pauses invites for a day at most."""
_MANAGES = int(Permission.ADMINISTRATOR | Permission.MANAGE_GUILD)
_SKIPPED_IN_EVENT = 10


class SwitchProgress:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def note_start(
        self, tx: Transaction, job: RestoreJobsRow, proposal: Proposal, _: GuildState
    ) -> None:
        if job.purpose in ("restore", "bin"):
            return
        for overlay in (await stored.load(tx.conn, job.guild_id)).values():
            if not overlay.is_settled:
                await store(tx, job.guild_id, replace(overlay, job_id=job.id), job.created_at)
        for role_id in proposal.released_role_ids:
            await queries.drop_held_bot(tx.conn, guild_id=job.guild_id, role_id=role_id)

    async def note_end(self, tx: Transaction, job: RestoreJobsRow, left: Sequence[Notice]) -> None:
        guild_id, now = job.guild_id, self._context.clock()
        own = [c for c in (await stored.load(tx.conn, guild_id)).values() if c.job_id == job.id]
        is_cut = any(each.code == "more_left" for each in left)
        unfinished = {each.item_id for each in left}
        for overlay in own if job.status in ("completed", "partial") else ():
            owed = [each for each in overlay.owed if is_cut or each.item_id in unfinished]
            if not overlay.is_active:
                owed += await _owed_to_suspects(tx, guild_id, overlay.owed, owed)
            is_settled = overlay.is_active or job.status == "completed"
            await store(
                tx, guild_id, replace(overlay, owed=owed, is_settled=is_settled), now, overlay
            )
        if own and job.status != "completed":
            await tx.emit(
                SwitchUnfinished(
                    guild_id=guild_id,
                    purpose=job.purpose,
                    restore_job_id=job.id,
                    skipped=list(left[:_SKIPPED_IN_EVENT]),
                    error=job.error,
                )
            )
        if own:
            await publish_managers(tx, guild_id)
            # For what was handed out while it ran.
            await ask_for_a_check(tx, guild_id)


async def ask_for_a_check(tx: Transaction, guild_id: str) -> None:
    """Has every role and overwrite checked, if the shield stands."""
    await queries.add_shield_checks(
        tx.conn, guild_ids=[guild_id], kinds=["power"], item_ids=[""], role_ids=[""], now=utc_now()
    )


async def store(
    tx: Transaction, guild_id: str, overlay: Overlay, now: datetime, earlier: Overlay | None = None
) -> None:
    """Stores the overlay with the time of its next upkeep, and ends it if nothing is left to do."""
    is_jobless = overlay.job_id is None and not overlay.is_settled
    due_at = overlay.paused_at and overlay.paused_at + _RENEW_PAUSE_AFTER
    if is_jobless or (overlay.earlier_pauses and overlay.paused_at is None):
        due_at = now + TRY_AGAIN_AFTER
    is_over = overlay.status == "off" and not (overlay.owed or overlay.earlier_pauses)
    if is_over and earlier:
        # For the instants at which it stood.
        overlay = replace(overlay, owed=earlier.owed)
    await stored.save(
        tx.conn, guild_id, replace(overlay, due_at=now if overlay.is_outdated else due_at), now
    )
    if is_over:
        await end_overlay(tx.conn, guild_id=guild_id, kind=overlay.kind, ended_at=now)


async def publish_managers(tx: Transaction, guild_id: str) -> None:
    """Publishes the manager roles if they changed. The transaction must hold the guild's lock."""
    overlays = (await stored.load(tx.conn, guild_id)).values()
    edits = [each for c in overlays for each in (c.edits if c.is_settled else c.edits + c.owed)]
    ids = {each.subject_id for each in edits if not each.channel_id and each.taken & _MANAGES}
    newest = await newest_ids(tx.conn, guild_id) if ids else {}
    role_ids = sorted({*ids, *(newest.get(each, each) for each in ids)})
    if await set_manager_roles(tx.conn, guild_id=guild_id, role_ids=role_ids):
        await tx.emit(ManagerRolesChanged(guild_id=guild_id, role_ids=role_ids))


async def _owed_to_suspects(
    tx: Transaction, guild_id: str, owed: list[Edit], known: list[Edit]
) -> list[Edit]:
    """The edits that stay owed to suspects. No job gives them anything back until their release."""
    if not (suspects := set(await list_distrusted_users(tx.conn, guild_id=guild_id))):
        return []
    roles = await journal.load_section(tx.conn, guild_id, "role")
    subjects = suspects | roles_of_bots(roles, suspects)
    return [each for each in owed if each.subject_id in subjects and each not in known]
