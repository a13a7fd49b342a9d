"""`umbra-recovery exposure`, `shield`, `held-bot` and `lockdown`."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_args

import click
from msgspec.structs import replace

from umbra_chassis.cli import (
    GUILD,
    YES,
    async_command,
    call,
    call_for_all,
    confirm,
    discord_id,
    show,
    wants_json,
)
from umbra_chassis.cli.output import print_table, printable
from umbra_contracts.api import shield as api
from umbra_contracts.api.operation import Operation
from umbra_contracts.api.restores import PreviewRef, RestoreJob
from umbra_contracts.base import GuildRef
from umbra_contracts.shield import BotException, ShieldExtra, ShieldOptions
from umbra_discord.exposure import harms_by_cause
from umbra_discord.words import plain
from umbra_recovery.cli.jobs import duration, print_notices, report, run_job
from umbra_recovery.wording import WORDS

_CommandT = TypeVar("_CommandT", bound=Callable[..., Any])


@click.command()
@GUILD
@async_command
async def exposure(guild_id: str) -> None:
    """List who can do lasting harm right now, the worst first, and what lets them."""
    listing: Operation[api.ExposureQuery, Any] = api.GET_EXPOSURE
    found: list[api.Exposed] = await call_for_all(listing, api.ExposureQuery(guild_id=guild_id))
    if wants_json() or not found:
        show(found, empty="Nobody but the owner and Umbra can do lasting harm.")
        return
    rows = [
        (each.discord_user_id, each.name, each.is_bot, plain(harms), plain(cause))
        for each in found
        for harms, cause in harms_by_cause(WORDS["en"], each)
    ]
    print_table(("id", "name", "bot", "can", "why"), rows)


def _bot_exception(typed: str) -> BotException:
    bot_id, is_confined, categories = typed.partition(":")
    category_ids = [discord_id(each) for each in categories.split(",")] if is_confined else []
    return BotException(bot_id=discord_id(bot_id), category_ids=category_ids)


def _shield_options(command: _CommandT) -> _CommandT:
    options = (
        click.option(
            "--also",
            type=click.Choice(get_args(ShieldExtra)),
            multiple=True,
            help="Take this too. Repeatable, and replaces the earlier choice.",
        ),
        click.option(
            "--except-bot",
            "bots",
            type=_bot_exception,
            multiple=True,
            metavar="BOT[:CATEGORY,...]",
            help="Let this bot keep its power, everywhere or only in these categories. Repeatable,"
            " and replaces the earlier exceptions.",
        ),
        click.option("--reset", is_flag=True, help="Forget the options that the shield last had."),
    )
    for option in reversed(options):
        command = option(command)
    return command


async def _preview(
    guild_id: str, also: Sequence[ShieldExtra], bots: Sequence[BotException], reset: bool
) -> api.ShieldPreview:
    ref = GuildRef(guild_id=guild_id)
    last = ShieldOptions() if reset else (await call(api.GET_SHIELD, ref)).options
    options = replace(last, also=list(also) or last.also, bots=list(bots) or last.bots)
    return await call(api.PREVIEW_SHIELD, api.ShieldRequest(guild_id=guild_id, options=options))


async def _switch(
    start: Operation[GuildRef, RestoreJob], guild_id: str, question: str, yes: bool
) -> None:
    """It has no preview to read, and a script in an emergency must not stop at a question."""
    ref = GuildRef(guild_id=guild_id)
    # Only a service that has answered once is worth waiting for.
    await call(api.GET_LOCKDOWN, ref)
    confirm(question, yes or wants_json() or not sys.stdin.isatty())
    await run_job(start, ref)


@click.group()
def shield() -> None:
    """Take the standing power to destroy off a server's roles, or give it back."""


@shield.command("preview")
@GUILD
@_shield_options
@async_command
async def preview_shield(**choice: Any) -> None:
    """Show what the shield would take."""
    found = await _preview(**choice)
    if wants_json():
        show(found)
    else:
        _print_preview(found)


@shield.command("on")
@GUILD
@_shield_options
@YES
@async_command
async def raise_shield(yes: bool, **choice: Any) -> None:
    """Preview the shield, switch it on or change its options, and wait for the end."""
    if wants_json() and not yes:
        raise click.UsageError("--json leaves no room to ask first. Add --yes.")
    found = await _preview(**choice)
    if not wants_json():
        _print_preview(found)
    confirm("Switch the shield on?", yes)
    await run_job(api.RAISE_SHIELD, PreviewRef(guild_id=found.guild_id, preview_id=found.id))


@shield.command("off")
@GUILD
@YES
@async_command
async def lift_shield(guild_id: str, yes: bool) -> None:
    """Give back all that the shield took, and wait for the end."""
    await _switch(api.LIFT_SHIELD, guild_id, "Give the roles their power back?", yes)


@shield.command("show")
@GUILD
@async_command
async def show_shield(guild_id: str) -> None:
    """Show the shield's state, and what it has changed."""
    found = await call(api.GET_SHIELD, GuildRef(guild_id=guild_id))
    _print_state(found)
    if not wants_json() and found.status != "off":
        _print_changes(found)


@click.group("held-bot")
def held_bot() -> None:
    """New bots that are disarmed until they are approved."""


@held_bot.command("list")
@GUILD
@async_command
async def list_held_bots(guild_id: str) -> None:
    """List the bots that await approval."""
    page = await call(api.LIST_HELD_BOTS, GuildRef(guild_id=guild_id))
    show(page.items, empty="No bot awaits approval.")


@held_bot.command()
@GUILD
@click.argument("bot_id", type=discord_id)
@click.option("--except", "is_excepted", is_flag=True, help="Also except it from the shield.")
@click.option(
    "--category",
    "category_ids",
    type=discord_id,
    multiple=True,
    help="Except it only inside this category. Repeatable.",
)
@async_command
async def approve(
    guild_id: str, bot_id: str, is_excepted: bool, category_ids: Sequence[str]
) -> None:
    """Give a held bot its power, less what the shield takes from everyone."""
    approval = api.BotApproval(
        guild_id=guild_id,
        bot_id=bot_id,
        is_excepted=is_excepted or bool(category_ids),
        category_ids=list(category_ids),
    )
    await run_job(api.APPROVE_BOT, approval)


@click.group()
def lockdown() -> None:
    """Stop posting, invites and DMs in a server, and suspend dangerous power."""


@lockdown.command("on")
@GUILD
@YES
@async_command
async def start_lockdown(guild_id: str, yes: bool) -> None:
    """Lock a server down, and wait for the end."""
    await _switch(api.START_LOCKDOWN, guild_id, "Lock the server down?", yes)


@lockdown.command("off")
@GUILD
@YES
@async_command
async def lift_lockdown(guild_id: str, yes: bool) -> None:
    """Lift a lockdown, and wait for the end."""
    await _switch(api.LIFT_LOCKDOWN, guild_id, "Lift the lockdown?", yes)


@lockdown.command("show")
@GUILD
@async_command
async def show_lockdown(guild_id: str) -> None:
    """Show whether a server is locked down."""
    found = await call(api.GET_LOCKDOWN, GuildRef(guild_id=guild_id))
    _print_state(found)


def _print_state(state: api.Shield | api.Lockdown) -> None:
    show(state, ("status", "since"))
    if not wants_json():
        if names := ", ".join(role.name for role in state.roles_above):
            click.secho(printable(f"Above Umbra, and so out of its reach: {names}."), fg="red")
        if state.job:
            report(state.job)


def _print_changes(found: api.Shield | api.ShieldPreview) -> None:
    rows = [
        (each.subject_name, each.channel_name, each.loses, len(each.keeps) or None)
        for each in found.changes
    ]
    if rows:
        print_table(("role or member", "channel", "loses", "permissions kept"), rows)
    click.echo(f"Taken besides the defaults: {', '.join(found.options.also) or 'nothing'}.")
    for bot in found.options.bots:
        place = f"in {', '.join(bot.category_ids)}" if bot.category_ids else "everywhere"
        click.echo(f"The bot {bot.bot_id} keeps its power {place}.")


def _print_preview(found: api.ShieldPreview) -> None:
    _print_changes(found)
    if found.channels_opened:
        click.echo(
            f"Channels whose permissions let former administrators in: {found.channels_opened}."
        )
    excepted = {bot.bot_id for bot in found.options.bots}
    for bot in found.bots:
        if bot.channel_changes and bot.bot_id not in excepted:
            inside = ",".join(category.id for category in bot.categories)
            option = f"--except-bot {bot.bot_id}:{inside}".rstrip(":")
            line = f"The bot {bot.name} makes, edits or deletes channels. To let it, add {option}."
            click.secho(printable(line), fg="yellow")
    print_notices([each for each in found.warnings if each.code != "bot_needs_power"])
    click.echo(f"It takes about {duration(found.estimate_s)}.")
