"""The default plans, and the events that a change of licence amounts to."""

from collections.abc import Iterator, Mapping
from typing import Any

from umbra_contracts.api.licensing import License
from umbra_contracts.entitlement import ENTERPRISE, FREE, PRO, Entitlement, Feature, Limits, Plan
from umbra_contracts.events import licensing as events

_ENTERPRISE_ONLY = {
    Feature.POINT_IN_TIME_RESTORE,
    Feature.ANTINUKE_AUTO_ACTION,
    Feature.ANTINUKE_AUTO_RESTORE,
}
_TERMS = (
    (FREE, 0, {Feature.DASHBOARD, Feature.WEB_JOIN}, (50, 0, 0)),
    (PRO, 9_900, set(Feature) - _ENTERPRISE_ONLY, (500, 1, 7)),
    (ENTERPRISE, 49_000, set(Feature), (None, 3, 30)),
)
DEFAULT_PLANS = [
    Plan(
        code=code,
        name=code.title(),
        rank=rank,
        monthly_price_krw=price,
        features=sorted(features),
        limits=Limits(web_join_members=members, manual_snapshots=snapshots, retention_days=days),
    )
    for rank, (code, price, features, (members, snapshots, days)) in enumerate(_TERMS)
]


def transitions(
    old: License | None, new: License, plans: Mapping[str, Plan]
) -> Iterator[events.LicenseEvent]:
    entitlement = Entitlement(
        plan_code=new.plan,
        status=new.status,
        features=new.features,
        limits=new.limits,
        expires_at=new.expires_at,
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
    if new.status != old.status and new.suspension_reason:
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
