"""`incident` and `antinuke`: attacks, and the rules that detect them."""

import re
from uuid import UUID

import click

from umbra_chassis.cli import GUILD, async_command, call, call_for_all, show, wants_json
from umbra_contracts.api import incidents as api
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.guild_config import Thresholds, Window

INCIDENT = click.argument("incident_id", type=click.UUID)
_LIMIT = re.compile(r"(\w+)=([0-9]{1,5})/([0-9]{1,4})")
_SUMMARY = ("id", "pattern", "status", "detected_at", "suspects")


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
async def show_incident(guild_id: str, incident_id: UUID) -> None:
    """Show an incident with its evidence."""
    show(await call(api.GET_INCIDENT, api.IncidentRef(guild_id=guild_id, incident_id=incident_id)))


@incident.command()
@GUILD
@INCIDENT
@async_command
async def release(guild_id: str, incident_id: UUID) -> None:
    """Give back what containment took."""
    ref = api.IncidentRef(guild_id=guild_id, incident_id=incident_id)
    show(await call(api.RELEASE_INCIDENT, ref), _SUMMARY)


@incident.command()
@GUILD
@INCIDENT
@async_command
async def dismiss(guild_id: str, incident_id: UUID) -> None:
    """Mark a false alarm, and give back what containment took."""
    ref = api.IncidentRef(guild_id=guild_id, incident_id=incident_id)
    show(await call(api.DISMISS_INCIDENT, ref), _SUMMARY)


@click.group()
def antinuke() -> None:
    """A server's protection."""


@antinuke.command()
@GUILD
@async_command
async def checkup(guild_id: str) -> None:
    """List what weakens the protection."""
    result = await call(api.RUN_CHECKUP, GuildRef(guild_id=guild_id))
    if wants_json():
        show(result)
    else:
        show(result.findings, ("severity", "message", "remedy"), empty="Nothing to mend.")


@antinuke.command()
@GUILD
@async_command
async def rules(guild_id: str) -> None:
    """Show the thresholds in force."""
    show((await call(api.GET_RULES, GuildRef(guild_id=guild_id))).items)


@antinuke.command()
@GUILD
@click.argument("limits", nargs=-1, metavar="[PATTERN=COUNT/SECONDS]...")
@async_command
async def replay(guild_id: str, limits: tuple[str, ...]) -> None:
    """Show what would have fired under other thresholds."""
    thresholds: Thresholds = {}
    for limit in limits:
        if not (match := _LIMIT.fullmatch(limit)):
            raise click.UsageError(f"Write a limit like mass_ban=10/30, not {limit!r}.")
        window = Window(count=int(match[2]), seconds=int(match[3]))
        thresholds.setdefault(match[1], []).append(window)
    request = api.ReplayRequest(guild_id=guild_id, thresholds=thresholds)
    result = await call(api.REPLAY_RULES, request)
    show(result if wants_json() else result.hits, empty="Nothing would have fired.")
