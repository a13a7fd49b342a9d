"""Removes the second of two objects, when Discord carried out a create after it was sent again."""

from contextlib import suppress

import msgspec

from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore.creations import Creations, reason_of
from umbra_recovery.restore.planning.model import Step


async def remove_strays(context: Context, job: tables.RestoreJobsRow) -> None:
    async with context.db.connection() as conn:
        resent = await restores.list_resent_steps(conn, job_id=job.id)
        created = await restores.list_created_ids(conn, job_id=job.id) if resent else []
    if not resent:
        return
    creations, claimed = Creations(context.rest, job), {row.new_id for row in created}
    logged = await creations.logged()
    for step in (msgspec.json.decode(row, type=Step) for row in resent):
        for item in await creations.listed(step, claimed):
            # Once the job has ended, a likeness alone is no proof that the object is Umbra's.
            if job.finished_at is None if logged is None else item["id"] in logged:
                path = "/channels" if step.kind == "channel" else step.path
                with suppress(DiscordRefused):
                    await context.rest.request(
                        "DELETE", f"{path}/{item['id']}", reason=reason_of(job)
                    )
