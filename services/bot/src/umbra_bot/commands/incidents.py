"""The `/antinuke` commands for attacks that have happened."""

from collections.abc import Iterator
from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply, id_of
from umbra_contracts.api import incidents as api
from umbra_discord import reports
from umbra_discord.words import Words, Written, code, fill, joined, person

_LISTED = 10


def _ref(invocation: Invocation, incident_id: UUID) -> api.IncidentRef:
    return api.IncidentRef(guild_id=invocation.guild_id, incident_id=incident_id)


async def release(invocation: Invocation, incident_id: UUID) -> Reply:
    incident = await invocation.call(api.RELEASE_INCIDENT, _ref(invocation, incident_id))
    had_taken = any(action.succeeded for action in incident.actions_taken)
    outcome = invocation.say("incident.released" if had_taken else "incident.nothing_taken")
    return Reply([outcome, _line(invocation.say, incident)])


async def dismiss(invocation: Invocation, incident_id: UUID) -> Reply:
    incident = await invocation.call(api.DISMISS_INCIDENT, _ref(invocation, incident_id))
    return Reply([invocation.say("incident.dismissed"), _line(invocation.say, incident)])


def _line(say: Words, incident: api.Incident) -> Written:
    people = say.some((person(s.discord_user_id, s.name) for s in incident.suspects), 3)
    parts = [
        code(incident.id),
        fill("{at}", at=incident.detected_at),
        say.term("pattern", incident.pattern),
        people or say("incident.nobody"),
        say.term("incident_status", incident.status),
    ]
    return joined(parts, " · ")


def _details(say: Words, incident: api.Incident) -> Iterator[str]:
    yield _line(say, incident)
    yield from reports.notice_lines(incident.advice)
    yield from reports.suspect_lines(say, incident.suspects, incident.damage)
    yield from reports.containment_lines(say, incident.actions_taken)
    for each in incident.evidence:
        who = person(each.actor_id, each.actor_name) if each.actor_id else say("incident.nobody")
        parts = [fill("{at:T}", at=each.at), who, say.term("deed", each.action), each.target_name]
        yield joined(filter(None, parts), " · ")


class Incidents(SlashCommand, name="incidents", description="about.incidents", localize=True):
    incident = options.text("incident", "about.show_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say = invocation.say
        if self.incident is None:
            page = await invocation.call(api.LIST_INCIDENTS, invocation.newest(_LISTED))
            return Reply([_line(say, each) for each in page.items] or [say("incident.none")])
        found = await invocation.call(
            api.GET_INCIDENT, _ref(invocation, id_of("incident", self.incident))
        )
        is_held = found.status != "released" and any(a.succeeded for a in found.actions_taken)
        buttons = reports.incident_buttons(invocation.guild_id, found.id, has_taken=is_held)
        return Reply(list(_details(say, found)), [] if found.status == "false_alarm" else buttons)


class Release(SlashCommand, name="release", description="about.release", localize=True):
    incident = options.required("incident", "about.which_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await release(invocation, id_of("incident", self.incident))


class FalseAlarm(SlashCommand, name="false-alarm", description="about.false_alarm", localize=True):
    incident = options.required("incident", "about.which_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await dismiss(invocation, id_of("incident", self.incident))
