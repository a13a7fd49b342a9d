"""`umbra-billing`."""

from datetime import timedelta
from uuid import UUID

import click
import msgspec

from umbra_chassis.cli import (
    GUILD,
    YES,
    async_command,
    call,
    call_for_all,
    confirm,
    discord_id,
    run_cli,
    service_cli,
    show,
    umbra_id,
    wants_json,
)
from umbra_chassis.clock import utc_now
from umbra_contracts.api import billing as api
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.subscription import Subscription

_SUBSCRIPTION = ("guild_id", "payer_id", "plan_code", "status", "price_krw", "next_charge_at")
_PAYMENT = ("id", "created_at", "plan_code", "amount_krw", "refunded_krw", "status", "failure_code")
_STILL_WAITS = "Charging waits for a run over every server that leaves no difference, or --resume."

root = service_cli("billing", "Cards, subscriptions and payments.")


@root.command()
@async_command
async def status() -> None:
    """Show whether billing is on, and what is unsettled."""
    show(await call(api.GET_STATUS, Empty()))


@root.command("list")
@async_command
async def list_subscriptions() -> None:
    """List the live subscriptions."""
    show((await call(api.LIST_SUBSCRIPTIONS, Empty())).items, _SUBSCRIPTION)


@root.command("show")
@GUILD
@async_command
async def show_guild(guild_id: str) -> None:
    """Show a guild's subscription and its payments."""
    found = await call(api.GET_GUILD_SUBSCRIPTION, GuildRef(guild_id=guild_id))
    payments = await call_for_all(api.LIST_PAYMENTS, api.PaymentQuery(guild_id=guild_id))
    if wants_json():
        show({"subscription": found.subscription, "upgrades": found.upgrades, "payments": payments})
        return
    show(found.subscription, empty="No subscription.")
    for quote in found.upgrades:
        click.echo(f"An upgrade to {quote.plan_code} would charge {quote.charge_krw} KRW now.")
    click.echo()
    show(payments, (*_PAYMENT, "receipt_url"), empty="No payments.")


@root.command()
@GUILD
@YES
@async_command
async def end(guild_id: str, yes: bool) -> None:
    """End a guild's subscription now. Nothing is refunded."""
    confirm(f"End the subscription of server {guild_id} now?", yes)
    show(await call(api.END_SUBSCRIPTION, GuildRef(guild_id=guild_id)), _SUBSCRIPTION)


@root.command()
@click.argument("payment_id", type=umbra_id)
@click.option("--amount", type=click.IntRange(min=1), help="In KRW. Otherwise all that is left.")
@click.option("--reason", default="Refunded by the operator", help="Kept by Toss.")
@YES
@async_command
async def refund(payment_id: UUID, amount: int | None, reason: str, yes: bool) -> None:
    """Return a payment, or part of it. The subscription goes on."""
    confirm(f"Refund {f'{amount} KRW' if amount else 'all'} of payment {payment_id}?", yes)
    request = api.Refund(payment_id=payment_id, amount_krw=amount, reason=reason)
    show(await call(api.REFUND, request), _PAYMENT)


@root.command()
@click.option("--guild", type=discord_id, metavar="G", help="Only this server's payments.")
@click.option("--days", type=click.IntRange(1, 36_500), default=35, show_default=True)
@click.option("--resume", is_flag=True, help="After a backup, charge again despite differences.")
@async_command
async def reconcile(guild: str | None, days: int, resume: bool) -> None:
    """Check recent payments against Toss. It fails if a difference is left for you.

    After a backup is loaded, it also finds the orders made since, and lets charging go on.
    """
    if resume and guild:
        raise click.UsageError("--resume is for every server, so it cannot go with --guild.")
    waits = (await call(api.GET_STATUS, Empty())).charging_waits_since is not None
    since = utc_now() - timedelta(days=days)
    query = api.ReconciliationQuery(guild_id=guild, since=since)
    checked, differences = 0, []
    while True:
        part = await call(api.RECONCILE, query)
        checked += part.checked
        differences += part.differences
        if part.next_cursor is None:
            break
        query = msgspec.structs.replace(query, cursor=part.next_cursor)
    left = sum(not difference.resolved for difference in differences)
    found, unconfirmed = await _recover() if waits and not guild else ([], [])
    if resumes := waits and not guild and (resume or not left):
        await call(api.RESUME_CHARGING, Empty())
    if wants_json():
        report = msgspec.to_builtins(api.Reconciliation(checked=checked, differences=differences))
        after_load = {"found": found, "unconfirmed": unconfirmed, "charging_resumed": resumes}
        show(report | after_load if waits else report)
    else:
        show(differences, empty=f"Toss agrees on every payment ({checked} checked).")
        if found:
            click.echo("\nToss has these orders, which the backup lacked. They are recorded now:")
            show(found, ("guild_id", *_PAYMENT))
        if unconfirmed:
            click.echo("\nThese payers may have cancelled, and are not charged until they confirm:")
            show(unconfirmed, _SUBSCRIPTION)
        if waits:
            click.echo("Charging goes on." if resumes else _STILL_WAITS)
    if left:
        raise click.ClickException(f"{left} of {checked} payments need your attention.")


async def _recover() -> tuple[list[api.Payment], list[Subscription]]:
    found, unconfirmed = [], []
    while True:
        part = await call(api.RECOVER_ORDERS, Empty())
        found += part.found
        unconfirmed += part.unconfirmed
        if not part.subscriptions_left:
            return found, unconfirmed


@root.group()
def keys() -> None:
    """The keys that billing keys are encrypted under."""


@keys.command()
def generate() -> None:
    """Print a new key, to put first in UMBRA_ENCRYPTION_KEYS."""
    from umbra_chassis.crypto import generate_key

    show({"key": generate_key()})


@keys.command()
@async_command
async def rotate() -> None:
    """Encrypt every billing key again, under the first key."""
    rotation = await call(api.ROTATE_KEYS, Empty())
    show(rotation)
    if rotation.unreadable:
        raise click.ClickException(
            f"No key opens {len(rotation.unreadable)} of the cards. "
            "Put the old key back at the end of UMBRA_ENCRYPTION_KEYS."
        )


def main() -> None:
    run_cli(root)
