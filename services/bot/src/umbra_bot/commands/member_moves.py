"""`/guild members`: brings a lost server's members into the server that replaces it."""

from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot.commands.incident_repairs import outcome_lines, watched
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import members
from umbra_contracts.buttons import ButtonAction

_MOST_SOURCES = 5


class Members(SlashCommand, name="members", description="about.guild_members", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say = invocation.say
        sources = (await invocation.call(members.LIST_MEMBER_SOURCES, invocation.guild)).items
        if not sources:
            return Reply([say("move.none")])
        lines, buttons = [say("move.terms")], []
        for each in sources[:_MOST_SOURCES]:
            lines.append(
                say("move.source", name=each.name, count=each.movable, total=each.remembered)
            )
            if each.missing_roles:
                lines.append(say("move.restore_first", count=each.missing_roles))
            if each.movable:
                button = invocation.confirmation(ButtonAction.CONFIRM_MEMBER_MOVE, each.guild_id)
                buttons.append(button._replace(subject_name=each.name))
        return Reply(lines, buttons)


async def start(invocation: Invocation, lost_id: str) -> Reply:
    move = members.MemberMove(guild_id=invocation.guild_id, source_guild_id=lost_id)
    job = await invocation.call(members.START_MEMBER_MOVE, move)
    return _view(invocation, await watched(invocation, job))


async def show(invocation: Invocation, job_id: UUID) -> Reply:
    ref = members.MemberRestoreRef(guild_id=invocation.guild_id, job_id=job_id)
    return _view(invocation, await invocation.call(members.GET_MEMBER_RESTORE, ref))


def _view(invocation: Invocation, job: members.MemberRestoreJob) -> Reply:
    say = invocation.say
    if job.status == "running":
        again = invocation.button(ButtonAction.SHOW_MEMBER_MOVE, job.id)
        return Reply([say("move.running", done=job.done, total=job.total)], [again])
    lines = [say("move.done", count=job.restored), *outcome_lines(say, job)]
    if lacking := sum(bool(each.missing_roles) for each in job.report):
        lines.append(say("move.missing", count=lacking))
    return Reply([*lines, say("members.invite_rest")])
