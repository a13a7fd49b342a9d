"""A licence as a pure function of the latest facts, and the events that a change amounts to.

No fact is trusted for what another producer knows better. Whether the bot is in the guild comes
from the guild service alone, so the order in which events arrive cannot matter.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from umbra_contracts.api.licensing import License
from umbra_contracts.entitlement import ENTERPRISE, FREE, Entitlement, LicenseStatus, Plan
from umbra_contracts.events import licensing as events
from umbra_contracts.subscription import BOT_KICKED, CARD_DELETED, Subscription

GRACE = timedelta(days=7)
"""How long a paid licence outlives billing's silence. Billing's own retries take six days."""


class Claim(NamedTuple):
    """One reason for a guild to have a plan."""

    plan_code: str
    source: str
    expires_at: datetime | None = None
    holds_until: datetime | None = None
    suspension_reason: str | None = None


@dataclass(frozen=True)
class Facts:
    guild_id: str
    guild_status: str
    """`active`, `removed` or `deleted`."""
    billing_enabled: bool
    grant: Claim | None = None
    subscription: Subscription | None = None
    last_news_at: datetime | None = None
    """The later of billing's last event and the bot's last coming or going."""


def decide(
    facts: Facts, plans: Mapping[str, Plan], license_id: UUID, now: datetime
) -> tuple[License, datetime | None]:
    """The licence, and when time alone may next change it."""
    claims = [] if facts.guild_status == "deleted" else _claims(facts, now)
    default = Claim(FREE, "free") if facts.billing_enabled else Claim(ENTERPRISE, "self_hosted")
    best = max(
        claims, key=lambda c: (not c.suspension_reason, plans[c.plan_code].rank), default=default
    )
    reason = BOT_KICKED if facts.guild_status == "removed" else best.suspension_reason
    status: LicenseStatus = "suspended" if reason else "active"
    decided = License(
        id=license_id,
        guild_id=facts.guild_id,
        plan=best.plan_code,
        status="canceled" if facts.guild_status == "deleted" else status,
        source=best.source,
        features=plans[best.plan_code].features,
        limits=plans[best.plan_code].limits,
        expires_at=best.expires_at,
        suspension_reason=reason,
    )
    return decided, min((c.holds_until for c in claims if c.holds_until), default=None)


def _claims(facts: Facts, now: datetime) -> list[Claim]:
    claims = (_paid_claim(facts, now) if facts.billing_enabled else None, facts.grant)
    return [c for c in claims if c and (c.holds_until is None or now < c.holds_until)]


def _paid_claim(facts: Facts, now: datetime) -> Claim | None:
    subscription = facts.subscription
    if subscription is None or (paid_until := subscription.current_period_end) is None:
        return None
    claim = Claim(subscription.plan_code, "subscription", expires_at=paid_until)
    if CARD_DELETED in subscription.suspension_reasons and not subscription.cancel_at_period_end:
        if now < paid_until:
            return claim._replace(holds_until=paid_until)
        return claim._replace(suspension_reason=CARD_DELETED)
    if facts.guild_status == "removed":
        return claim
    awaited = (paid_until, subscription.next_charge_at, facts.last_news_at)
    return claim._replace(holds_until=max(moment for moment in awaited if moment) + GRACE)


def transitions(
    old: License | None, new: License, plans: Mapping[str, Plan]
) -> Iterator[events.LicenseEvent]:
    entitlement = Entitlement(
        plan_code=new.plan,
        status=new.status,
        features=new.features,
        limits=new.limits,
        expires_at=new.expires_at,
        is_self_hosted=new.source == "self_hosted",
    )
    whole: dict[str, Any] = {
        "guild_id": new.guild_id,
        "license_id": new.id,
        "entitlement": entitlement,
    }
    if old is None or old.id != new.id:
        yield events.LicenseGranted(plan_code=new.plan, **whole)
        return
    if new.status == "canceled":
        if old.status != "canceled":
            yield events.LicenseCanceled(**whole)
        return
    if new.suspension_reason and new.suspension_reason != old.suspension_reason:
        yield events.LicenseSuspended(reason=new.suspension_reason, **whole)
    elif new.status != old.status:
        yield events.LicenseResumed(**whole)
    if new.plan != old.plan:
        is_up = plans[new.plan].rank > plans[old.plan].rank
        kind = events.LicenseUpgraded if is_up else events.LicenseDowngraded
        yield kind(old_plan=old.plan, new_plan=new.plan, **whole)
    elif (new.features, new.limits) != (old.features, old.limits):
        yield events.LicenseTermsChanged(**whole)
    elif new.expires_at != old.expires_at:
        yield events.LicenseExtended(new_expires_at=new.expires_at, **whole)
