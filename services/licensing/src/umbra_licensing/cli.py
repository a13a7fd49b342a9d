"""`umbra-licensing`."""

from datetime import UTC, datetime
from typing import Any

import click
from msgspec.structs import replace

from umbra_chassis.cli import GUILD, async_command, call, run_cli, service_cli, show
from umbra_contracts.api import licensing as api
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.entitlement import Feature, Limits

_COLUMNS = ("plan", "status", "source", "expires_at", "suspension_reason")
_COUNT = click.IntRange(min=0)
_FEATURE = click.Choice([feature.value for feature in Feature])

root = service_cli("licensing", "Plans, and each guild's licence.")


@root.command("show")
@GUILD
@async_command
async def show_license(guild_id: str) -> None:
    """Show a guild's licence."""
    show(await call(api.GET_LICENSE, GuildRef(guild_id=guild_id)), _COLUMNS)


@root.command()
@GUILD
@click.argument("plan")
@click.option("--until", type=click.DateTime(), help="When it ends, in UTC.")
@async_command
async def grant(guild_id: str, plan: str, until: datetime | None) -> None:
    """Give a guild a plan."""
    ends_at = until.replace(tzinfo=UTC) if until else None
    show(
        await call(api.GRANT, api.Grant(guild_id=guild_id, plan_code=plan, until=ends_at)), _COLUMNS
    )


@root.command()
@GUILD
@async_command
async def revoke(guild_id: str) -> None:
    """Take a grant back."""
    show(await call(api.REVOKE_GRANT, GuildRef(guild_id=guild_id)), _COLUMNS)


@root.group(invoke_without_command=True)
@async_command
async def plans() -> None:
    """List the plans, or edit one."""
    if click.get_current_context().invoked_subcommand is None:
        listed = (await call(api.LIST_PLANS, Empty())).items
        show(listed, ("code", "name", "rank", "monthly_price_krw", "limits", "features"))


def _member_limit(text: str) -> int | str:
    if text != "unlimited" and not text.isdecimal():
        raise ValueError(f"{text!r} is neither a number nor `unlimited`.")
    return text if text == "unlimited" else int(text)


@plans.command("set")
@click.argument("code")
@click.option("--like", metavar="PLAN", help="Create it, as a copy of this plan.")
@click.option("--name")
@click.option("--rank", type=int, help="A move to a higher rank is an upgrade.")
@click.option("--price", "monthly_price_krw", type=_COUNT, help="KRW a month; 0 is not for sale.")
@click.option("--add", multiple=True, type=_FEATURE, help="A feature. Repeat it for more.")
@click.option("--remove", multiple=True, type=_FEATURE, help="A feature. Repeat it for more.")
@click.option("--web-join-members", type=_member_limit, metavar="N|unlimited")
@click.option("--manual-snapshots", type=_COUNT)
@click.option("--retention-days", type=_COUNT)
@async_command
async def set_plan(
    code: str, like: str | None, add: tuple[str, ...], remove: tuple[str, ...], **options: Any
) -> None:
    """Edit or create a plan. Its guilds get the new terms at once, and keep their price."""
    known = {plan.code: plan for plan in (await call(api.LIST_PLANS, Empty())).items}
    if like and code.upper() in known:
        raise click.ClickException(f"Plan {code.upper()} exists. Edit it without --like.")
    if (base := known.get((like or code).upper())) is None:
        raise click.ClickException(
            f"There is no plan {like or code}. Choose from {', '.join(known)}; "
            "--like copies one to a new code."
        )
    given = {k: None if v == "unlimited" else v for k, v in options.items() if v is not None}
    limits = {name: given.pop(name) for name in Limits.__struct_fields__ if name in given}
    if like:
        top = max(plan.rank for plan in known.values())
        given = {"code": code, "name": code.title(), "rank": top + 1} | given
    features = sorted({*base.features, *add} - {*remove})
    plan = replace(base, features=features, limits=replace(base.limits, **limits), **given)
    show(await call(api.SAVE_PLAN, plan))


def main() -> None:
    run_cli(root)
