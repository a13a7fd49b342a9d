"""`/restores`: lists, cancels and undoes restores. Without an id, it takes the latest."""

from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, progress, suggestions
from umbra_bot.commands.restore import preview
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import restores as api
from umbra_contracts.api.lookup import id_of, means_latest
from umbra_contracts.errors import NotFound
from umbra_discord.words import code

group = options.group("restores")

_LISTED = 12


async def show(invocation: Invocation, job_id: UUID) -> Reply:
    ref = api.RestoreRef(guild_id=invocation.guild_id, job_id=job_id)
    return progress.view(invocation, await invocation.call(api.GET_RESTORE, ref))


async def cancel(invocation: Invocation, job_id: UUID) -> Reply:
    ref = api.RestoreRef(guild_id=invocation.guild_id, job_id=job_id)
    return progress.view(invocation, await invocation.call(api.CANCEL_RESTORE, ref))


async def preview_undo(invocation: Invocation, job_id: UUID) -> Reply:
    return await preview(
        invocation, api.PreviewRequest(guild_id=invocation.guild_id, undo_job_id=job_id)
    )


async def _newest(invocation: Invocation, limit: int) -> list[api.RestoreJob]:
    if jobs := (await invocation.call(api.LIST_RESTORES, invocation.newest(limit))).items:
        return jobs
    raise NotFound("This server has had no restore.", code="no_restores")


async def _meant(invocation: Invocation, typed: str | None) -> UUID:
    if typed is None or means_latest(typed):
        return (await _newest(invocation, 1))[0].id
    return id_of("restore", typed)


@group.register
class List(SlashCommand, name="list", description="about.restores_list", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return Reply(
            [
                invocation.say(
                    "restore.line",
                    id=code(job.id),
                    at=job.created_at,
                    status=invocation.say(f"restore_status.{job.status}"),
                    target=job.target_at,
                )
                for job in await _newest(invocation, _LISTED)
            ]
        )


@group.register
class Status(SlashCommand, name="status", description="about.restores_status", localize=True):
    restore = options.text("restore", "about.which_restore", suggestions.restore)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await show(invocation, await _meant(invocation, self.restore))


@group.register
class Cancel(SlashCommand, name="cancel", description="about.restores_cancel", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await cancel(invocation, await _meant(invocation, None))


@group.register
class Undo(SlashCommand, name="undo", description="about.restores_undo", localize=True):
    restore = options.text("restore", "about.which_restore", suggestions.restore)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await preview_undo(invocation, await _meant(invocation, self.restore))
