"""`umbra demo`: a restore, a stopped attack, and one burst with and without the shield."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import click
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from umbra_chassis.cli import operator_client
from umbra_chassis.cli.output import print_table, printable
from umbra_contracts.api import incidents, restores, shield, snapshots
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import Actor, GuildPageQuery
from umbra_sandbox import attacks, compare
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_sandbox.client import SandboxClient
from umbra_sandbox.layouts import ROGUE_NAME, DemoGuild, populate_demo_guild
from umbra_stack.protection import protect, until, upgrade
from umbra_stack.stack import running_stack

_PREVIEW_ROWS = 12


async def run_demo() -> None:
    _heading("Starting Postgres, Redis, Temporal, the services and a simulated Discord")
    with tempfile.TemporaryDirectory(prefix="umbra-demo-") as folder:
        async with (
            running_stack(Path(folder), 0, uses_sandbox=True, report=click.echo) as stack,
            SandboxClient(stack.url("sandbox")) as discord,
            operator_client(stack.data.path) as umbra,
        ):
            # A server each, since the first wreck would count towards the second attack.
            for act in (Demo.wreck_and_restore, Demo.attack_and_undo):
                guild = await populate_demo_guild(discord)
                await stack.supervisor.watch_during(act(Demo(umbra, discord, guild)))
            await stack.supervisor.watch_during(_compare_bursts(umbra, discord))


async def _compare_bursts(umbra: ServiceClient, discord: SandboxClient) -> None:
    _heading("Two more servers are protected, and the owner of one switches the shield on")
    bare, shielded = [Demo(umbra, discord, await populate_demo_guild(discord)) for _ in range(2)]
    await bare.protect()
    await shielded.protect()
    await shielded.raise_shield()

    _heading(f"In each, {ROGUE_NAME} sends the deletion of every channel at once")
    losses = {"unshielded": await bare.suffer_burst(), "shielded": await shielded.suffer_burst()}
    click.echo("Read back from Discord:")
    for name, (lost, total) in losses.items():
        line = f"The {name} server lost {lost} of its {total} channels"
        click.secho(
            f"{line}, and no restore brings back their messages." if lost else f"{line}.",
            fg="red" if lost else "green",
        )
    if losses["shielded"][0]:
        raise click.ClickException("The shield did not hold.")


class Demo:
    def __init__(self, umbra: ServiceClient, discord: SandboxClient, guild: DemoGuild) -> None:
        self._umbra = umbra
        self._discord = discord
        self._guild = guild
        self._owner = Actor(user_id=guild.owner.id)

    async def _install(self) -> compare.Reading:
        await self._discord.install(self._guild.id)
        await upgrade(self._umbra, self._guild.id)
        return await self._read()

    async def wreck_and_restore(self) -> None:
        _heading("The owner adds Umbra, and the operator grants Enterprise")
        guild_id, original = self._guild.id, await self._install()
        snapshot = await self._umbra.call(
            snapshots.CREATE_SNAPSHOT, snapshots.NewSnapshot(guild_id=guild_id), self._owner
        )
        counts = ", ".join(f"{n} {section}" for section, n in snapshot.counts.items() if n)
        click.echo(f"Snapshot taken: {counts}.")

        _heading(f"With protection off, {ROGUE_NAME} wrecks the server")
        damage = await attacks.total_wreck(self._discord, guild_id, self._guild.rogue)
        changed = len(compare.differences(original, await self._read()))
        click.echo(f"{len(damage.done)} calls to Discord leave {changed} differences.")

        _heading("The owner previews the restore")
        request = restores.PreviewRequest(guild_id=guild_id, snapshot_id=snapshot.id)
        preview = await self._umbra.call(restores.PREVIEW_RESTORE, request, self._owner)
        _show(preview)

        _heading("The owner confirms")
        confirmed = restores.PreviewRef(guild_id=guild_id, preview_id=preview.id)
        await self._follow(await self._umbra.call(restores.START_RESTORE, confirmed, self._owner))
        await self._verify(original)

    async def attack_and_undo(self) -> None:
        _heading(f"In a second server, protected, {ROGUE_NAME} deletes a channel every 100 ms")
        guild_id, rogue, original = self._guild.id, self._guild.rogue, await self._install()
        await protect(self._umbra, guild_id)
        damage = await attacks.nuke(self._discord, guild_id, rogue)
        if damage.stopped_at is None:
            raise click.ClickException("The attack was not stopped.")
        calls = [c for c in await self._discord.calls(guild_id) if c["at"] >= damage.started_at]
        contained_at = min(
            call["at"]
            for call in calls
            if call["user_id"] == APPLICATION_ID and call["path"].endswith(f"/members/{rogue.id}")
            if call["method"] == "PATCH"
        )
        deletions = [c["at"] for c in calls if c["user_id"] == rogue.id and c["status"] == 200]
        threshold_at = [call["at"] for call in calls if call["method"] == "DELETE"][2]
        click.echo(
            f"Stopped after {len(damage.done)} deletions: Umbra took the attacker's roles "
            f"{(contained_at - threshold_at) * 1000:.0f} ms after the third."
        )
        everything = GuildPageQuery(guild_id=guild_id)
        found = await until(
            "the automatic undo",
            lambda: self._umbra.call(incidents.LIST_INCIDENTS, everything, self._owner),
            lambda page: page.items and page.items[0].restore_job_id,
        )
        incident = found.items[0]
        assert incident.restore_job_id is not None
        suspects = ", ".join(s.name or s.discord_user_id for s in incident.suspects)
        click.echo(f"Incident: {incident.pattern} by {printable(suspects)}. Undoing it.")
        undo = restores.RestoreRef(guild_id=guild_id, job_id=incident.restore_job_id)
        await self._follow(await self._umbra.call(restores.GET_RESTORE, undo, self._owner))
        click.echo(f"Undone {time.time() - max(deletions):.1f} s after the last deletion.")
        await self._verify(original, but_for=[rogue.id])

    async def protect(self) -> None:
        await self._install()
        await protect(self._umbra, self._guild.id)

    async def raise_shield(self) -> None:
        request = shield.ShieldRequest(guild_id=self._guild.id)
        preview = await self._umbra.call(shield.PREVIEW_SHIELD, request, self._owner)
        roles = ", ".join(c.subject_name for c in preview.changes if c.channel_id is None)
        click.echo(f"It takes the standing power to destroy from these roles: {printable(roles)}.")
        confirmed = restores.PreviewRef(guild_id=self._guild.id, preview_id=preview.id)
        job = await self._umbra.call(shield.RAISE_SHIELD, confirmed, self._owner)
        await self._follow(job, "Shielding")

    async def suffer_burst(self) -> tuple[int, int]:
        """How many channels are gone, and of how many. One that is rebuilt has a new id."""
        before = await self._channel_ids()
        await attacks.burst(self._discord, self._guild.id, self._guild.rogue)
        return len(before - await self._channel_ids()), len(before)

    async def _channel_ids(self) -> set[str]:
        path = f"/guilds/{self._guild.id}/channels"
        return {each["id"] for each in await self._discord.api(self._guild.owner, "GET", path)}

    async def _follow(self, job: restores.RestoreJob, title: str = "Restore") -> None:
        ref = restores.RestoreRef(guild_id=job.guild_id, job_id=job.id)
        columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns) as progress:
            bar = progress.add_task("", total=job.steps_total)

            def has_ended(latest: restores.RestoreJob) -> bool:
                progress.update(bar, total=latest.steps_total, completed=latest.steps_done)
                return latest.finished_at is not None

            job = await until(
                "the restore",
                lambda: self._umbra.call(restores.GET_RESTORE, ref, self._owner),
                has_ended,
            )
        summary = job.summary
        click.echo(
            f"{title} {job.status} in {summary.duration_s:.1f} s: {summary.created} created, "
            f"{summary.updated} updated, {summary.deleted} deleted, {summary.skipped} skipped."
        )

    async def _read(self) -> compare.Reading:
        return await compare.read_guild(self._discord, self._guild.id, self._guild.owner)

    async def _verify(self, original: compare.Reading, but_for: Iterable[str] = ()) -> None:
        if differences := compare.differences(original, await self._read(), but_for):
            click.echo("\n".join(differences))
            raise click.ClickException(f"The server differs in {len(differences)} places.")
        exception = ", and the attacker has no roles" if but_for else ""
        click.secho(
            f"Read back from Discord, the server matches the original{exception}.", fg="green"
        )


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _show(preview: restores.Preview) -> None:
    rows = [(step.action, step.kind, step.name) for step in preview.steps]
    print_table(("action", "kind", "name"), rows[:_PREVIEW_ROWS])
    if rest := Counter(f"{action} {kind}" for action, kind, _ in rows[_PREVIEW_ROWS:]):
        click.echo("and " + ", ".join(f"{what} ({count})" for what, count in rest.items()))
    for warning in preview.warnings:
        click.echo(f"Note: {printable(warning.message)}")
