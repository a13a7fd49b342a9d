"""`/restores`: those under way and past. Without an id, a command means the latest."""

from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, progress, suggestions
from umbra_bot.asked import Asked, Reply, id_of
from umbra_bot.commands.restore import preview
from umbra_bot.desk import answers
from umbra_contracts.api import restores as api
from umbra_contracts.errors import NotFound
from umbra_discord.words import code

group = options.group("restores")

_LISTED = 12


async def show(asked: Asked, job_id: UUID) -> Reply:
    ref = api.RestoreRef(guild_id=asked.guild_id, job_id=job_id)
    return progress.view(asked, await asked.call(api.GET_RESTORE, ref))


async def cancel(asked: Asked, job_id: UUID) -> Reply:
    ref = api.RestoreRef(guild_id=asked.guild_id, job_id=job_id)
    return progress.view(asked, await asked.call(api.CANCEL_RESTORE, ref))


async def preview_undo(asked: Asked, job_id: UUID) -> Reply:
    return await preview(asked, api.PreviewRequest(guild_id=asked.guild_id, undo_job_id=job_id))


async def _newest(asked: Asked, limit: int) -> list[api.RestoreJob]:
    if jobs := (await asked.call(api.LIST_RESTORES, asked.newest(limit))).items:
        return jobs
    raise NotFound("This server has had no restore.", code="no_restores")


async def _meant(asked: Asked, typed: str | None) -> UUID:
    return (await _newest(asked, 1))[0].id if typed is None else id_of("restore", typed)


@group.register
class List(SlashCommand, name="list", description="about.restores_list", localize=True):
    @answers
    async def run(self, asked: Asked) -> Reply:
        return Reply(
            [
                asked.say(
                    "restore.line",
                    id=code(job.id),
                    at=job.created_at,
                    status=asked.say(f"restore_status.{job.status}"),
                    target=job.target_at,
                )
                for job in await _newest(asked, _LISTED)
            ]
        )


@group.register
class Status(SlashCommand, name="status", description="about.restores_status", localize=True):
    restore = options.text("restore", "about.which_restore", suggestions.restore)

    @answers
    async def run(self, asked: Asked) -> Reply:
        return await show(asked, await _meant(asked, self.restore))


@group.register
class Cancel(SlashCommand, name="cancel", description="about.restores_cancel", localize=True):
    @answers
    async def run(self, asked: Asked) -> Reply:
        return await cancel(asked, await _meant(asked, None))


@group.register
class Undo(SlashCommand, name="undo", description="about.restores_undo", localize=True):
    restore = options.text("restore", "about.which_restore", suggestions.restore)

    @answers
    async def run(self, asked: Asked) -> Reply:
        return await preview_undo(asked, await _meant(asked, self.restore))
