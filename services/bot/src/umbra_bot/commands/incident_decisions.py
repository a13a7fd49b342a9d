"""The owner's decisions on an incident, such as to stop, ban or release its suspects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.commands.incidents import view
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import incidents as api
from umbra_contracts.buttons import ButtonAction
from umbra_discord import reports
from umbra_discord.words import Words, joined, person

_SHOWN = 10


async def stop(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    return await view(invocation, await invocation.call(api.CONTAIN_INCIDENT, ref))


async def ask_ban(invocation: Invocation, incident_id: UUID) -> Reply:
    say = invocation.say
    incident = await invocation.call(api.GET_INCIDENT, invocation.incident(incident_id))
    if not incident.report.can_ban:
        return Reply([say("ban.nobody")])
    return Reply(
        [say("ban.ask"), *reports.suspect_lines(say, incident.suspects, {}), say("ban.effect")],
        [invocation.confirmation(ButtonAction.CONFIRM_BAN, incident_id)],
    )


async def ban(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    return await view(invocation, await invocation.call(api.BAN_SUSPECTS, ref))


async def ask_release(invocation: Invocation, incident_id: UUID) -> Reply:
    say, ref = invocation.say, invocation.incident(incident_id)
    preview = await invocation.call(api.PREVIEW_RELEASE, ref)
    return Reply(
        [say("release.ask"), say("release.effect"), *_returns(say, preview.release)],
        [invocation.confirmation(ButtonAction.CONFIRM_RELEASE, incident_id)],
    )


async def release(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    return await view(invocation, await invocation.call(api.RELEASE_INCIDENT, ref))


async def ask_false_alarm(invocation: Invocation, incident_id: UUID) -> Reply:
    say, ref = invocation.say, invocation.incident(incident_id)
    preview = await invocation.call(api.PREVIEW_RELEASE, ref)
    lines: list[str] = [say("release.ask_false_alarm"), say("release.false_alarm_effect")]
    lines += [
        say(f"release.will_{k}", count=count) for k, count in preview.changes.items() if count
    ]
    if preview.bans:
        lines.append(say("release.bans_again", count=preview.bans))
    named = {"members_banned": preview.members_banned, "channels_removed": preview.channels_removed}
    lines += [say(f"release.{k}", names=say.some(names, 10)) for k, names in named.items() if names]
    return Reply(
        [*lines, *_returns(say, preview.false_alarm)],
        [invocation.confirmation(ButtonAction.CONFIRM_FALSE_ALARM, incident_id)],
    )


async def dismiss(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    return await view(invocation, await invocation.call(api.DISMISS_INCIDENT, ref))


async def resolve(invocation: Invocation, incident_id: UUID) -> Reply:
    ref = invocation.incident(incident_id)
    shown = await view(invocation, await invocation.call(api.RESOLVE_INCIDENT, ref))
    return replace(shown, lines=[invocation.say("incident.resolved"), *shown.lines])


async def accept(invocation: Invocation, incident_id: UUID) -> Reply:
    await invocation.call(api.RESOLVE_INCIDENT, invocation.incident(incident_id))
    return Reply([invocation.say("incident.accepted")])


async def pause_invites(invocation: Invocation, incident_id: UUID) -> Reply:
    pause = await invocation.call(api.PAUSE_INVITES, invocation.incident(incident_id))
    return Reply([invocation.say("incident.invites_paused", at=pause.until)])


def _returns(say: Words, returns: Sequence[api.Returned]) -> Iterator[str]:
    if not returns:
        yield say("release.nothing_taken")
    for each in returns:
        things = []
        if each.is_unbanned:
            things.append(say("release.unbanned"))
        if each.roles:
            things.append(
                say("release.roles", count=len(each.roles), names=say.some(each.roles, _SHOWN))
            )
        if each.permissions:
            names = reports.permission_labels(say, each.permissions, _SHOWN)
            things.append(say("release.permissions", names=names))
        if each.is_timeout_lifted:
            things.append(say("release.timeout_lifted"))
        # A holder may be a role, which a user's mention would show as unknown.
        is_nameless = each.holder.name == each.holder.id
        who = person(each.holder.id) if is_nameless else each.holder.name
        yield say("release.gets", who=who, things=joined(things, "; "))


class Release(SlashCommand, name="release", description="about.release", localize=True):
    incident = options.required("incident", "about.which_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await ask_release(invocation, await invocation.find.incident(self.incident))


class FalseAlarm(SlashCommand, name="false-alarm", description="about.false_alarm", localize=True):
    incident = options.required("incident", "about.which_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await ask_false_alarm(invocation, await invocation.find.incident(self.incident))
