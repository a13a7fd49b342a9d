"""The end of a restore: the guild is read and planned again, and what is left is the report."""

from contextlib import suppress

from msgspec.structs import replace

from umbra_contracts.errors import NotFound
from umbra_contracts.guild_state import GuildState, Member
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.generated.journal import list_changed_by_others
from umbra_recovery.restore.bin import entries as bin_entries
from umbra_recovery.restore.planning.model import Plan
from umbra_recovery.restore.proposals import Proposal, load_proposal, plan_for
from umbra_recovery.restore.report import JobOutcome, what_is_left
from umbra_recovery.restore.report_notes import NOT_READ, stored_losses
from umbra_recovery.snapshot import store
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.listings import ONE_PAGE
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.wording import Finding

_MOST_ASKED_AFTER = 20
_CATCH_UP_S = 2


async def check(context: Context, mirror: Mirror, job: tables.RestoreJobsRow) -> list[Finding]:
    async with context.db.connection() as conn:
        proposal = await load_proposal(conn, job.guild_id, job.preview_id)
    current = await read_now(
        context, mirror, job.guild_id, after_writes=True, with_the_rest=job.purpose == "restore"
    )
    plan = await plan_for(context, proposal, current)
    differing = [change.item_id for change in plan.changes if change.kind == "member"]
    if len(current.members or ()) >= ONE_PAGE and 0 < len(differing) <= _MOST_ASKED_AFTER:
        # They came from the mirror, which the last writes may not have reached yet.
        plan = await plan_for(context, proposal, await _read_afresh(context, current, differing))
    # One that was private before it was binned comes back without any edit.
    needed_no_edit = plan.unbinned - {c.item_id for c in plan.changes if OVERWRITES in c.fields}
    visible = [
        Finding(code="binned_but_visible", item_id=entry.channel.id, name=entry.channel.name)
        for entry in await bin_entries.verified(context, job.guild_id, needed_no_edit)
        if entry.row.restore_job_id == job.id and not entry.row.is_hidden
    ]
    # The check's own look may find the ration spent, and then the steps' outcomes must do.
    unread = [each for each in stored_losses(job) if each.code == NOT_READ]
    return (
        visible + unread + what_is_left(plan, await _outcome(context, mirror, job, proposal, plan))
    )


async def _outcome(
    context: Context, mirror: Mirror, job: tables.RestoreJobsRow, proposal: Proposal, plan: Plan
) -> JobOutcome:
    guild_id, before = job.guild_id, None
    if plan.changes:
        await mirror.catch_up(guild_id, _CATCH_UP_S)
    async with context.db.connection() as conn:
        skipped = await restores.list_skipped_steps(conn, job_id=job.id)
        created = await restores.list_created_ids(conn, job_id=job.id)
        changed = await list_changed_by_others(
            conn, guild_id=guild_id, since=job.created_at, bot_id=context.rest.bot_id
        )
        if plan.changes and job.pre_restore_snapshot_id:
            with suppress(NotFound):
                _, before = await store.load(conn, guild_id, job.pre_restore_snapshot_id)
    return JobOutcome(
        planned=proposal.effects,
        before=before,
        skipped={(row.kind, row.item_id): row.refusal for row in skipped},
        created={row.item_id: row.new_id for row in created},
        changed_by_others=set(changed),
    )


async def _read_afresh(context: Context, state: GuildState, user_ids: list[str]) -> GuildState:
    members = dict(state.members or {})
    for user_id in user_ids:
        with suppress(DiscordRefused):
            live = await context.rest.send(calls.get_member(state.guild_id, user_id))
            members[user_id] = Member(**{n: getattr(live, n) for n in Member.__struct_fields__})
    return replace(state, members=members)
