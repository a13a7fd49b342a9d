"""`umbra-recovery restore`."""

from collections.abc import Callable
from typing import Any, TypeVar, get_args
from uuid import UUID

import click

from umbra_chassis.cli import (
    GUILD,
    YES,
    async_command,
    call,
    call_for_all,
    confirm,
    show,
    wants_json,
)
from umbra_chassis.cli.output import print_table, printable
from umbra_contracts.api import restores as api
from umbra_contracts.api.lookup import Lookup, means_latest
from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import GuildPageQuery
from umbra_contracts.errors import NotFound
from umbra_contracts.restore import ExtraChannels, Scope
from umbra_recovery.cli.arguments import id_or_latest
from umbra_recovery.cli.jobs import duration, print_notices, report, run_job

_CommandT = TypeVar("_CommandT", bound=Callable[..., Any])

_MOST_ROWS = 500

_JOB = click.argument("job_id", type=id_or_latest("restore"), required=False)
_EXTRA_CHANNELS = click.option(
    "--extra-channels",
    type=click.Choice(get_args(ExtraChannels)),
    help="What becomes of channels that the target lacks. By default they are deleted, except that"
    " the undo of an incident deletes only the suspects' spam.",
)


def _target_options(command: _CommandT) -> _CommandT:
    scopes = click.Choice([scope.value for scope in Scope])
    options = (
        click.option(
            "--snapshot",
            "snapshot",
            type=id_or_latest("snapshot"),
            help="Go back to this snapshot. `latest` is the server's last good one.",
        ),
        click.option("--at", help="Go back to a time, such as `10m ago` or `yesterday 3pm`."),
        click.option("--zone", "time_zone", help="The zone of --at, if it is not UTC."),
        click.option(
            "--incident", "incident", type=id_or_latest("incident"), help="Undo this incident."
        ),
        click.option(
            "--scope", "scopes", type=scopes, multiple=True, help="Only this. Repeatable."
        ),
        click.option(
            "--item", "items", multiple=True, help="Only this name, mention or id. Repeatable."
        ),
        _EXTRA_CHANNELS,
    )
    for option in reversed(options):
        command = option(command)
    return command


async def _request(
    snapshot: str | None,
    incident: str | None,
    scopes: tuple[str, ...],
    items: tuple[str, ...],
    **target: Any,
) -> api.PreviewRequest:
    lookup = Lookup(call, target["guild_id"])
    return api.PreviewRequest(
        snapshot_id=await lookup.snapshot(snapshot, to_restore=True) if snapshot else None,
        incident_id=await lookup.incident(incident) if incident else None,
        scopes=list(map(Scope, scopes)),
        items=list(items),
        **target,
    )


@click.group()
def restore() -> None:
    """Take a server back to a snapshot, to an instant, or to before an incident."""


@restore.command()
@GUILD
@_target_options
@async_command
async def preview(**target: Any) -> None:
    """Show what a restore would do."""
    found = await call(api.PREVIEW_RESTORE, await _request(**target))
    if wants_json():
        show(found)
    else:
        _print_preview(found)


@restore.command()
@GUILD
@_target_options
@YES
@async_command
async def run(yes: bool, **target: Any) -> None:
    """Preview a restore, run it, and wait for its end."""
    await _run(await _request(**target), yes)


@restore.command()
@GUILD
@_JOB
@_EXTRA_CHANNELS
@YES
@async_command
async def undo(
    guild_id: str, job_id: str | None, extra_channels: ExtraChannels | None, yes: bool
) -> None:
    """Go back to just before a restore, by default the latest."""
    undone = await _ref(guild_id, job_id)
    request = api.PreviewRequest(
        guild_id=guild_id, undo_job_id=undone.job_id, extra_channels=extra_channels
    )
    await _run(request, yes)


@restore.command()
@GUILD
@_JOB
@async_command
async def status(guild_id: str, job_id: str | None) -> None:
    """Show the progress or the report of a restore, by default the latest."""
    report(await call(api.GET_RESTORE, await _ref(guild_id, job_id)))


@restore.command("list")
@GUILD
@async_command
async def list_restores(guild_id: str) -> None:
    """List a server's restores, newest first."""
    jobs = await call_for_all(api.LIST_RESTORES, GuildPageQuery(guild_id=guild_id))
    columns = ("id", "status", "created_at", "target_at", "steps_done", "steps_total")
    show(jobs, columns, empty="No restores.")


@restore.command()
@GUILD
@_JOB
@async_command
async def cancel(guild_id: str, job_id: str | None) -> None:
    """Stop a restore, by default the latest. What it has done stays."""
    report(await call(api.CANCEL_RESTORE, await _ref(guild_id, job_id)))


async def _ref(guild_id: str, job_id: str | None) -> api.RestoreRef:
    if job_id is None or means_latest(job_id):
        latest = await call(api.LIST_RESTORES, GuildPageQuery(guild_id=guild_id, limit=1))
        if not latest.items:
            raise NotFound("This server has had no restore.")
        return api.RestoreRef(guild_id=guild_id, job_id=latest.items[0].id)
    return api.RestoreRef(guild_id=guild_id, job_id=UUID(job_id))


async def _run(request: api.PreviewRequest, yes: bool) -> None:
    if wants_json() and not yes:
        raise click.UsageError("--json leaves no room to ask first. Add --yes.")
    found = await call(api.PREVIEW_RESTORE, request)
    if not wants_json():
        _print_preview(found)
    if found.confirm_name is not None and not yes:
        _ask_for_name(found.confirm_name)
    elif found.steps:
        confirm("Restore?", yes)
    confirmed = api.PreviewRef(guild_id=found.guild_id, preview_id=found.id)
    await run_job(api.START_RESTORE, confirmed)


def _ask_for_name(name: str) -> None:
    shown = printable(name)
    typed = click.prompt(f"To go on, type the server's name ({shown})", err=True)
    if typed.strip() not in (name.strip(), shown.strip()):
        raise click.ClickException("That is not the server's name. Nothing was changed.")


def _print_preview(found: api.Preview) -> None:
    target = "the snapshot imported at" if found.is_import else "the server as of"
    click.echo(f"Target: {target} {found.target_at:%Y-%m-%d %H:%M:%S} UTC.")
    if found.steps:
        rows = [
            (
                (step.disposal or step.action).replace("_", " "),
                step.kind,
                step.name,
                step.item_id,
                "; ".join(map(_change, step.fields)),
            )
            for step in found.steps[:_MOST_ROWS]
        ]
        print_table(("action", "kind", "name", "id", "changes"), rows)
        unlisted = " (--json lists them all)" if len(found.steps) > _MOST_ROWS else ""
        click.echo(f"Changes: {len(found.steps)}{unlisted}, in about {duration(found.estimate_s)}.")
    else:
        click.echo("Nothing to restore.")
    print_notices(found.warnings)


def _change(change: FieldChange) -> str:
    label = " ".join(filter(None, (change.field, change.subject)))
    listed = [*(f"+{each}" for each in change.added), *(f"-{each}" for each in change.removed)]
    before, after = _shown(change.before), _shown(change.after)
    if not listed and change.before is None:
        return label if change.after is None and change.subject else f"{label}: {after}"
    return f"{label}: {' '.join(listed) or f'{before} -> {after}'}"


def _shown(value: object) -> str:
    match value:
        case None | "" | [] | ():
            return "none"
        case bool():
            return "on" if value else "off"
        case dict():
            parts = (f"{k} {_shown(v)}" for k, v in value.items() if v not in (None, "", [], ()))
            return f"({', '.join(parts)})"
        case list() | tuple():
            return ", ".join(map(_shown, value))
    return str(value)
