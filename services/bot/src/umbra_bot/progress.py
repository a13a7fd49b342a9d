"""The progress and report of a restore or a switch, and keeping them up to date in Discord.

An interaction's reply can be edited for 15 minutes, and goes with its channel, which the restore
may delete. After either, the progress moves to a DM. The buttons work with no help from here, so a
restart of the bot costs only the live updates.
"""

import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import replace

from umbra_bot.invocation import Invocation, Reply
from umbra_bot.polling import polls
from umbra_contracts.api.restores import GET_RESTORE, RestoreJob, RestoreRef
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_contracts.restore import Named
from umbra_discord import calls, reports
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import open_dm
from umbra_discord.words import Words, Written, code

Show = Callable[[Reply], Awaitable[bool]]

REPLY_LIFE_S = 14 * 60
_BAR_WIDTH = 20
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 15.0
_TOO_MANY_EDITS = 30046


def view(invocation: Invocation, job: RestoreJob) -> Reply:
    if job.purpose != "restore":
        return _switch_view(invocation, job)
    has_ended = job.finished_at is not None
    buttons = reports.restore_buttons(invocation.guild_id, job.id, has_ended=has_ended)
    title = invocation.say(f"restore_title.{job.status}", at=job.target_at)
    lines = _report(invocation, job) if has_ended else _progress(invocation.say, job)
    return Reply([title, *lines], buttons, follows=None if has_ended else job)


def _switch_view(invocation: Invocation, job: RestoreJob) -> Reply:
    say = invocation.say
    if job.finished_at is None:
        lines = [say(f"switching.{job.purpose}"), *[_bar(say, job)] * bool(job.steps_total)]
        if job.status == "waiting" and job.waiting_until:
            cause = say.term("wait", job.waiting_reason or "rate_limit")
            lines.append(say("switching.waits", cause=cause, at=job.waiting_until))
        return Reply(lines, [invocation.button(ButtonAction.SHOW_RESTORE, job.id)], follows=job)
    outcome = "switched" if job.status == "completed" else "half_switched"
    title = say(f"{outcome}.{job.purpose}", url=invocation.page())
    failure = [say("restore.failed", cause=job.error)] if job.error else []
    is_locked = job.purpose == "lockdown_on"
    return Reply(
        [title, *failure, *reports.notice_lines(job.skipped)],
        [invocation.button(ButtonAction.LIFT_LOCKDOWN)] if is_locked else [],
    )


def roles_above(say: Words, roles: Sequence[Named]) -> list[str]:
    names = say.some((role.name for role in roles), 10)
    return [say("shield.roles_above", names=names)] if roles else []


def _bar(say: Words, job: RestoreJob) -> Written:
    filled = _BAR_WIDTH * job.steps_done // max(1, job.steps_total)
    bar = code("█" * filled + "░" * (_BAR_WIDTH - filled))
    return say("restore.progress", bar=bar, done=job.steps_done, total=job.steps_total)


def _progress(say: Words, job: RestoreJob) -> Iterator[str]:
    yield _bar(say, job)
    if job.has_made_usable:
        yield say("restore.usable")
    if job.status == "waiting" and job.waiting_until:
        cause = say.term("wait", job.waiting_reason or "rate_limit")
        yield say("restore.waits", cause=cause, at=job.waiting_until)
    elif job.current_step:
        yield say("restore.now", step=job.current_step)
    if job.estimate_s is not None:
        yield say("restore.left", duration=reports.duration(say, job.estimate_s))


def _report(invocation: Invocation, job: RestoreJob) -> Iterator[str]:
    say = invocation.say
    yield reports.summary_line(say, job.summary)
    if job.error:
        yield say("restore.failed", cause=job.error)
    if job.status in ("failed", "canceled"):
        yield say("restore.stays")
    if job.notes:
        # One message may not hold every new URL and code.
        yield say("restore.full_report", url=invocation.page(f"/restores/{job.id}"))
    yield from reports.notice_lines([*job.skipped, *job.notes])


async def follow(invocation: Invocation, job: RestoreJob, show_reply: Show) -> None:
    """Updates the reply until the job ends, the user loses access, or it cannot be shown."""
    ref = RestoreRef(guild_id=invocation.guild_id, job_id=job.id)
    move_at = time.monotonic() + REPLY_LIFE_S
    show, shown = show_reply, view(invocation, job)
    async for _ in polls(_FIRST_PAUSE_S, _LONGEST_PAUSE_S):
        try:
            latest = view(invocation, await invocation.call(GET_RESTORE, ref))
        except Unavailable:
            latest = shown
        except UmbraError:
            return
        is_expiring = show is show_reply and latest.follows and time.monotonic() > move_at
        if not is_expiring and (latest.lines == shown.lines or await show(latest)):
            shown = latest
        elif show is show_reply and latest.follows:
            show = _DirectMessage(invocation).show
            has_moved = await show(latest)
            note = invocation.say("restore.moved" if has_moved else "restore.not_live")
            await show_reply(replace(latest, lines=[*latest.lines, note]))
            if not has_moved:
                return
            shown = latest
        else:
            # The notification service sends the report in any case.
            return
        if not shown.follows:
            return


class _DirectMessage:
    def __init__(self, invocation: Invocation) -> None:
        self._invocation = invocation
        self._channel_id = self._message_id = ""

    async def show(self, reply: Reply) -> bool:
        rest, body = self._invocation.discord, reply.body(self._invocation.say)
        try:
            if self._message_id:
                await rest.send(calls.edit_message(self._channel_id, self._message_id, body))
            else:
                self._channel_id = await open_dm(rest, str(self._invocation.actor.user_id))
                self._message_id = await rest.send(calls.create_message(self._channel_id, body))
        except DiscordRefused as refusal:
            return refusal.code == _TOO_MANY_EDITS
        except Unavailable:
            return bool(self._message_id)
        return True
