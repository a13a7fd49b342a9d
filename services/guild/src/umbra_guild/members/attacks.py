"""Records who was a suspect in each attack, and when, from recovery's events."""

from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.database import Transaction
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.recovery import (
    AntiNukeDismissed,
    AntiNukeReleased,
    AntiNukeTriggered,
    IncidentEvent,
    IncidentUpdated,
)
from umbra_guild.generated import attacks


def follow_attacks(events: Subscriptions) -> None:
    events.on(AntiNukeTriggered, _begin)
    events.on(IncidentUpdated, _update)
    events.on(AntiNukeReleased, _end)
    events.on(AntiNukeDismissed, _forget)


async def _begin(tx: Transaction, event: AntiNukeTriggered, envelope: Envelope) -> None:
    await attacks.add_attack(
        tx.conn,
        incident_id=event.incident_id,
        guild_id=event.guild_id,
        suspect_ids=[suspect.discord_user_id for suspect in event.suspects],
        started_at=event.started_at or envelope.occurred_at,
    )


async def _update(tx: Transaction, event: IncidentUpdated, envelope: Envelope) -> None:
    is_over = event.is_released or event.report.stage == "over"
    await attacks.update_attack(
        tx.conn,
        incident_id=event.incident_id,
        suspect_ids=[suspect.discord_user_id for suspect in event.suspects],
        is_over=is_over,
    )
    if is_over:
        await _end(tx, event, envelope)


async def _end(tx: Transaction, event: IncidentEvent, envelope: Envelope) -> None:
    await attacks.end_attack(tx.conn, incident_id=event.incident_id, ended_at=envelope.occurred_at)


async def _forget(tx: Transaction, event: AntiNukeDismissed, _: Envelope) -> None:
    await attacks.delete_attack(tx.conn, incident_id=event.incident_id)
