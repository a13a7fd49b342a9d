"""A service's own copy of which second factors each user has, kept up to date by events."""

from uuid import UUID

from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.database import Transaction
from umbra_chassis.generated import known_factors
from umbra_chassis.sql import Connection
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.identity import SecondFactorsChanged


async def factor_ids_of(conn: Connection, user_id: str) -> list[UUID]:
    return await known_factors.list_factor_ids(conn, user_id=user_id)


def follow_factors(events: Subscriptions) -> None:
    events.on(SecondFactorsChanged, _save)


async def _save(tx: Transaction, event: SecondFactorsChanged, _: Envelope) -> None:
    await known_factors.save_factor_ids(
        tx.conn, user_id=event.discord_user_id, factor_ids=event.factor_ids
    )
