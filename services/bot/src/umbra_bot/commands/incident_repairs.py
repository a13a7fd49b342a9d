"""The buttons for what an undo cannot mend: members who are out, and exposed webhooks."""

import asyncio
from collections import Counter
from dataclasses import replace
from uuid import UUID

from umbra_bot.commands.incidents import view
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import incidents, members
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import Conflict
from umbra_discord.words import Words, Written, person

_WATCHED_S = 10
_PAUSE_S = 0.5
_SHOWN = 15


async def restore_members(invocation: Invocation, incident_id: UUID) -> Reply:
    try:
        job = await invocation.call(members.START_MEMBER_RESTORE, invocation.guild)
    except Conflict as conflict:
        if conflict.code != "restore_running":
            raise
        return await show_members(invocation, incident_id)
    return _of_members(invocation, incident_id, await watched(invocation, job))


async def watched(
    invocation: Invocation, job: members.MemberRestoreJob
) -> members.MemberRestoreJob:
    """The job at its end, or as it stands after a few seconds."""
    ref = members.MemberRestoreRef(guild_id=invocation.guild_id, job_id=job.id)
    for _ in range(int(_WATCHED_S / _PAUSE_S)):
        if job.status != "running":
            break
        await asyncio.sleep(_PAUSE_S)
        job = await invocation.call(members.GET_MEMBER_RESTORE, ref)
    return job


async def show_members(invocation: Invocation, incident_id: UUID) -> Reply:
    jobs = (await invocation.call(members.LIST_MEMBER_RESTORES, invocation.newest(1))).items
    return _of_members(invocation, incident_id, jobs[0] if jobs else None)


def _of_members(
    invocation: Invocation, incident_id: UUID, job: members.MemberRestoreJob | None
) -> Reply:
    say, invite = invocation.say, invocation.button(ButtonAction.CREATE_INVITE, incident_id)
    if job is None or not job.total:
        return Reply([say("members.nobody"), say("members.invite_rest")], [invite])
    if job.status == "running":
        again = invocation.button(ButtonAction.SHOW_MEMBER_RESTORE, incident_id)
        return Reply([say("members.running", done=job.done, total=job.total)], [again, invite])
    lines = [say("members.restored", count=job.restored), *outcome_lines(say, job)]
    return Reply([*lines, say("members.invite_rest")], [invite])


def outcome_lines(say: Words, job: members.MemberRestoreJob) -> list[str]:
    lines: list[str] = []
    for outcome, count in Counter(each.outcome for each in job.report).items():
        if outcome != "restored":
            lines.append(f"- {say.term('member_outcome', outcome)}: {count:,}")
    if lacking := [person(each.user_id) for each in job.report if each.withheld_roles]:
        lines.append(say("members.withheld", people=say.some(lacking, _SHOWN)))
    return lines


async def create_invite(invocation: Invocation, incident_id: UUID) -> Reply:
    invite = await invocation.call(incidents.CREATE_INVITE, invocation.incident(incident_id))
    return Reply([invocation.say("members.invite", url=Written(invite.url), at=invite.expires_at)])


async def ask_rotation(invocation: Invocation, incident_id: UUID) -> Reply:
    say = invocation.say
    incident = await invocation.call(incidents.GET_INCIDENT, invocation.incident(incident_id))
    exposed = next((each for each in incident.report.repairs if each.kind == "webhook"), None)
    if exposed is None:
        return Reply([say("webhooks.none")])
    names = say.some((each.name for each in exposed.items), len(exposed.items), total=exposed.count)
    return Reply(
        [say("webhooks.ask", count=exposed.count), say("webhooks.effect"), names],
        [invocation.confirmation(ButtonAction.CONFIRM_ROTATION, incident_id)],
    )


async def rotate_webhooks(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    shown = await view(invocation, await invocation.call(incidents.ROTATE_WEBHOOKS, ref))
    return replace(shown, lines=[invocation.say("webhooks.rotated"), *shown.lines])
