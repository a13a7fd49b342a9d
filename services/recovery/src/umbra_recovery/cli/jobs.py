"""Starts a restore or a switch, waits for its end, and reports on it."""

import asyncio
import sys
import time

import click

from umbra_chassis.cli import call, show, wants_json
from umbra_chassis.cli.output import printable
from umbra_contracts.api import restores as api
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.errors import UmbraError
from umbra_contracts.restore import Notice

_POLL_S = 0.2
_PATIENCE_S = 600
"""How long the service may stay away before a command stops waiting for it."""
_TITLES: dict[api.Purpose, str] = {
    "restore": "Restore",
    "shield_on": "Shielding",
    "shield_off": "Unshielding",
    "lockdown_on": "Lockdown",
    "lockdown_off": "Unlocking",
    "approve_bot": "Approval",
    "bin": "Binning",
}


async def run_job(start: Operation[RequestT, api.RestoreJob], request: RequestT) -> None:
    job = await _follow(await _call_patiently(start, request))
    report(job)
    if job.status in ("failed", "canceled"):
        raise click.ClickException(job.error or f"The {_TITLES[job.purpose].lower()} was canceled.")


async def _call_patiently(operation: Operation[RequestT, ReplyT], request: RequestT) -> ReplyT:
    """Outlasts a restart of the service or its database. The operation must be repeatable."""
    gives_up_at = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return await call(operation, request)
        except UmbraError as error:
            if error.status != 503 or time.monotonic() > gives_up_at:
                raise
        await asyncio.sleep(1)


async def _follow(job: api.RestoreJob) -> api.RestoreJob:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    ref = api.RestoreRef(guild_id=job.guild_id, job_id=job.id)
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}", markup=False))
    silent = wants_json() and not sys.stderr.isatty()
    with Progress(*columns, console=Console(stderr=True), disable=silent) as progress:
        bar = progress.add_task("", total=job.steps_total)
        while job.finished_at is None:
            await asyncio.sleep(_POLL_S)
            job = await _call_patiently(api.GET_RESTORE, ref)
            progress.update(bar, completed=job.steps_done, description=_doing(job))
    return job


def _doing(job: api.RestoreJob) -> str:
    if job.waiting_until:
        reason = (job.waiting_reason or "").replace("_", " ")
        return f"waiting for Discord ({reason}) until {job.waiting_until:%Y-%m-%d %H:%M:%S} UTC"
    if job.current_step:
        is_restore = job.purpose == "restore"
        stage = "roles and channels are back; now " if job.usable_at and is_restore else ""
        return f"{stage}{printable(job.current_step)}, about {duration(job.estimate_s or 0)} left"
    return ""


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def report(job: api.RestoreJob) -> None:
    if wants_json():
        show(job)
        return
    done = job.summary
    click.echo(
        f"{_TITLES[job.purpose]} {job.id}: {job.status}, {job.steps_done} of {job.steps_total} "
        f"steps in {done.duration_s:.1f} s ({done.created} created, {done.updated} updated, "
        f"{done.deleted} deleted, {done.skipped} skipped)."
    )
    if remark := job.error or _doing(job):
        click.echo(remark)
    if job.earlier_members_left:
        click.echo(f"Members still waiting for an earlier restore: {job.earlier_members_left:,}")
    print_notices([*job.skipped, *job.notes])


def print_notices(notices: list[Notice]) -> None:
    for notice in notices:
        line = printable(f"{notice.severity.title()}: {notice.message} {notice.remedy}")
        click.secho(line, fg="red" if notice.severity == "critical" else None)
