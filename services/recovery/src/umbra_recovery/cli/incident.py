"""`incident` and `antinuke`: attacks, and the rules that detect them."""

from typing import get_args

import click

from umbra_chassis.cli import GUILD, async_command, call, call_for_all, show, wants_json
from umbra_contracts.api import incidents as api
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.api.operation import Operation
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.guild_config import Preset, Thresholds
from umbra_contracts.incident import Report
from umbra_contracts.thresholds import format_windows, parse_windows
from umbra_recovery.cli.arguments import id_or_latest
from umbra_recovery.cli.jobs import print_notices

INCIDENT = click.argument("incident_id", type=id_or_latest("incident"))
_SUMMARY = ("id", "severity", "pattern", "status", "detected_at", "suspects", "why")


async def _ref(guild_id: str, typed: str) -> api.IncidentRef:
    return api.IncidentRef(
        guild_id=guild_id, incident_id=await Lookup(call, guild_id).incident(typed)
    )


@click.group()
def incident() -> None:
    """Attacks that Umbra detected."""


@incident.command("list")
@GUILD
@async_command
async def list_incidents(guild_id: str) -> None:
    """List a server's incidents, newest first."""
    found = await call_for_all(api.LIST_INCIDENTS, GuildPageQuery(guild_id=guild_id))
    show(found, _SUMMARY, empty="No incidents.")


@incident.command("show")
@GUILD
@INCIDENT
@async_command
async def show_incident(guild_id: str, incident_id: str) -> None:
    """Show an incident with its evidence."""
    found = await call(api.GET_INCIDENT, await _ref(guild_id, incident_id))
    show(found, (*_SUMMARY, "started_at", "damage", "snapshot_id", "restore_job_id"))
    if not wants_json():
        click.echo()
        _print_report(found.report)
        show(found.actions_taken, empty="Umbra took no action.")
        click.echo()
        show(found.evidence, ("at", "actor_name", "action", "target_name", "target_id"))
        print_notices(found.advice)


def _print_report(report: Report) -> None:
    lost = report.lost
    click.echo(f"Stage: {report.stage.replace('_', ' ')}.")
    click.echo(
        f"Channels lost with their messages: {lost.channels}. Members still out: {lost.members}. "
        f"Threads deleted: {lost.threads}. Messages purged: {lost.messages}."
    )
    rows = [
        {
            "to mend": repair.kind,
            "count": repair.count,
            "names": ", ".join(i.name for i in repair.items),
        }
        for repair in report.repairs
    ]
    show(rows, empty="Nothing is left to mend by hand.")
    click.echo()


def _decision(name: str, operation: Operation[api.IncidentRef, api.Incident], summary: str) -> None:
    @incident.command(name, help=summary)
    @GUILD
    @INCIDENT
    @async_command
    async def decide(guild_id: str, incident_id: str) -> None:
        show(await call(operation, await _ref(guild_id, incident_id)), _SUMMARY)


_decision("stop", api.CONTAIN_INCIDENT, "Take the suspects' power now.")
_decision("ban", api.BAN_SUSPECTS, "Stop the suspects and ban them. Their messages stay.")
_decision("resolve", api.RESOLVE_INCIDENT, "Say that what is left to mend may stay as it is.")
_decision("release", api.RELEASE_INCIDENT, "Give the suspects back what containment took.")
_decision(
    "dismiss",
    api.DISMISS_INCIDENT,
    "Mark a false alarm, which takes back all that Umbra did: containment and undo.",
)


@click.group()
def antinuke() -> None:
    """A server's protection."""


@antinuke.command()
@GUILD
@async_command
async def checkup(guild_id: str) -> None:
    """Give the level of protection, and list what weakens it."""
    result = await call(api.RUN_CHECKUP, GuildRef(guild_id=guild_id))
    if wants_json():
        show(result)
    else:
        click.echo(f"Level: {result.level.replace('_', ' ')}.")
        show(result.findings, ("severity", "message", "remedy"), empty="Nothing to mend.")


@antinuke.command()
@GUILD
@async_command
async def rules(guild_id: str) -> None:
    """Show the thresholds in force."""
    found = (await call(api.GET_RULES, GuildRef(guild_id=guild_id))).items
    rows = [
        {"pattern": rule.pattern, "limits": format_windows(rule.windows)}
        | {"default": format_windows(rule.default_windows), "leads to": rule.outcome}
        for rule in found
    ]
    show(found if wants_json() else rows)


@antinuke.command()
@GUILD
@click.argument("limits", nargs=-1, metavar="[PATTERN=COUNT/SECONDS]...")
@click.option("--preset", type=click.Choice(get_args(Preset)))
@click.option("--notices", is_flag=True, help="Show notices too.")
@async_command
async def replay(
    guild_id: str, limits: tuple[str, ...], preset: Preset | None, notices: bool
) -> None:
    """Show what would have fired, also under another preset or other thresholds."""
    thresholds: Thresholds = {}
    for limit in limits:
        pattern, _, windows = limit.partition("=")
        thresholds.setdefault(pattern, []).extend(parse_windows(windows))
    request = api.ReplayRequest(
        guild_id=guild_id, thresholds=thresholds, preset=preset, with_notices=notices
    )
    result = await call(api.REPLAY_RULES, request)
    show(result if wants_json() else result.hits, empty="Nothing would have fired.")
