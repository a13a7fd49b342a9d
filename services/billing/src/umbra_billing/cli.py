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

_SUBSCRIPTION = ("guild_id", "payer_id", "plan_code", "status", "price_krw", "next_charge_at")
_PAYMENT = ("id", "created_at", "plan_code", "amount_krw", "refunded_krw", "status", "failure_code")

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
    live = (await call(api.GET_GUILD_SUBSCRIPTION, GuildRef(guild_id=guild_id))).subscription
    payments = await call_for_all(api.LIST_PAYMENTS, api.PaymentQuery(guild_id=guild_id))
    if wants_json():
        show({"subscription": live, "payments": payments})
        return
    show(live, empty="No subscription.")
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
@async_command
async def reconcile(guild: str | None, days: int) -> None:
    """Check recent payments against Toss. It fails if a difference is left for you."""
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
    if wants_json():
        show(api.Reconciliation(checked=checked, differences=differences))
    else:
        show(differences, empty=f"Toss agrees on every payment ({checked} checked).")
    if left := sum(not difference.resolved for difference in differences):
        raise click.ClickException(f"{left} of {checked} payments need your attention.")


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
