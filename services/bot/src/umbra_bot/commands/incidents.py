"""The `/antinuke` commands that show attacks and notices."""

from contextlib import suppress
from uuid import UUID

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import guild, members
from umbra_contracts.api import incidents as api
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_contracts.events.recovery import IncidentUpdated
from umbra_discord import reports
from umbra_discord.alert import Alert, notice_stage_name, stage_name
from umbra_discord.words import Words, Written, code, fill, joined, person

_LISTED = 10
_SEARCHED = 50
_ATTACKS_SHOWN = 3


async def view(invocation: Invocation, incident: api.Incident) -> Reply:
    """Shows the incident as its alert does, also while the guild service is down."""
    found, summary = None, None
    with suppress(Unavailable):
        found = await invocation.call(guild.GET_GUILD, invocation.guild)
        if any(each.kind == "member" for each in incident.report.repairs):
            summary = await invocation.call(members.GET_MEMBER_SUMMARY, invocation.guild)
    state = IncidentUpdated(
        guild_id=incident.guild_id,
        incident_id=incident.id,
        pattern=incident.pattern,
        suspects=incident.suspects,
        actions_taken=incident.actions_taken,
        damage=incident.damage,
        auto_action=found is None or found.config.antinuke_auto_action,
        is_released=incident.released_at is not None,
        report=incident.report,
        severity=incident.severity,
        why={invocation.say.locale: incident.why},
    )
    name, owner_id = (found.name, found.owner_discord_id) if found else (incident.guild_id, None)
    alert = Alert(
        invocation.say,
        invocation.settings,
        state,
        name,
        owner_id,
        can_bring_back=summary is None or summary.restorable > 0,
    ).in_full()
    return Reply(alert.lines, alert.buttons, links=alert.links)


async def show(invocation: Invocation, incident_id: UUID) -> Reply:
    say = invocation.say
    incident = await invocation.call(api.GET_INCIDENT, invocation.incident(incident_id))
    shown, evidence = await view(invocation, incident), []
    for each in incident.evidence:
        who = person(each.actor_id, each.actor_name) if each.actor_id else say("incident.nobody")
        parts = [fill("{at:T}", at=each.at), who, say.term("deed", each.action), each.target_name]
        evidence.append(joined(filter(None, parts), " · "))
    heading = [say("incident.evidence")] if evidence else []
    return Reply([*shown.lines, *heading, *evidence], shown.buttons, links=shown.links)


def _line(say: Words, incident: api.Incident) -> Written:
    people = say.some((person(s.discord_user_id, s.name) for s in incident.suspects), 3)
    why = reports.why_line(say, incident.pattern, incident.suspects, incident.why)
    parts = [code(incident.id), fill("{at}", at=incident.detected_at)]
    if incident.severity == "notice":
        parts += [say("incident.notice", stage=notice_stage_name(say, incident.report)), why]
    else:
        parts += [
            say.term("pattern", incident.pattern),
            why or people or say("incident.nobody"),
            fill("**{stage}**", stage=stage_name(say, incident.report)),
        ]
    if count := incident.report.lost.channels:
        parts.append(say("incident.lost_channels", count=count))
    if count := incident.report.lost.members:
        parts.append(say("incident.lost_members", count=count))
    return joined(parts, " · ")


async def unfinished(invocation: Invocation) -> list[api.Incident]:
    attacks = (await invocation.call(api.LIST_ATTACKS, invocation.newest(_SEARCHED))).items
    return [each for each in attacks if each.report.stage not in ("over", "false_alarm")]


class Incidents(SlashCommand, name="incidents", description="about.incidents", localize=True):
    incident = options.text("incident", "about.show_incident", suggestions.incident)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if self.incident is not None:
            return await show(invocation, await invocation.find.incident(self.incident))
        say = invocation.say
        page = await invocation.call(api.LIST_INCIDENTS, invocation.newest(_LISTED))
        return Reply([_line(say, each) for each in page.items] or [say("incident.none")])


async def open_attacks(invocation: Invocation) -> tuple[list[str], list[Button]]:
    """The unfinished attacks, to show beside a level. The level itself tells of an outage."""
    say, found = invocation.say, []
    with suppress(UmbraError):
        found = await unfinished(invocation)
    found.sort(key=lambda each: each.report.stage != "unstopped")
    lines: list[str] = [
        say("status.incident", at=each.detected_at, stage=stage_name(say, each.report))
        for each in found[:_ATTACKS_SHOWN]
    ]
    return lines, [invocation.button(ButtonAction.SHOW_INCIDENT, each.id) for each in found[:1]]
