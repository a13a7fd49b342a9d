"""Removes the second of two objects, when Discord carried out a create after it was sent again."""

from contextlib import suppress

import msgspec

from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore.lost_replies import LostReplies, reason_of
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.structure.kinds import KINDS


async def remove_duplicates(context: Context, job: tables.RestoreJobsRow) -> None:
    async with context.db.connection() as conn:
        resent = await restores.list_resent_steps(conn, job_id=job.id)
        created = await restores.list_created_ids(conn, job_id=job.id) if resent else []
    if not resent:
        return
    lost, new_ids = LostReplies(context.rest, job), {row.item_id: row.new_id for row in created}
    logged = await lost.logged()
    for step in (msgspec.json.decode(row, type=Step) for row in resent):
        for item in await lost.listed(step, new_ids):
            # Once the job has ended, a likeness alone is no proof that the object is Umbra's.
            if job.finished_at is None if logged is None else item.id in logged:
                with suppress(DiscordRefused):
                    call = KINDS[step.kind].deletion(job.guild_id, item)
                    await context.rest.send(call, reason=reason_of(job))
