"""Plans, and what a guild's licence lets it do."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated, Literal

import msgspec

from umbra_contracts.base import Model

FREE, PRO, ENTERPRISE = "FREE", "PRO", "ENTERPRISE"
LEAST_CHARGE_KRW = 100
"""No card can be charged less."""

LicenseStatus = Literal["active", "suspended", "canceled"]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**31 - 1)]


class Feature(StrEnum):
    DASHBOARD = "dashboard"
    WEB_JOIN = "web_join"
    LIVE_SYNC = "live_sync"
    MANUAL_SNAPSHOT = "manual_snapshot"
    SCHEDULED_SNAPSHOT = "scheduled_snapshot"
    RESTORE = "restore"
    POINT_IN_TIME_RESTORE = "point_in_time_restore"
    ANTINUKE_DETECT = "antinuke_detect"
    ANTINUKE_AUTO_ACTION = "antinuke_auto_action"
    ANTINUKE_AUTO_RESTORE = "antinuke_auto_restore"
    LOCKDOWN = "lockdown"
    RESCUE_KEY = "rescue_key"
    SHIELD = "shield"
    """With elevation."""
    HOLD_BOTS = "hold_bots"


FEATURE_NAMES = {
    Feature.DASHBOARD: "the dashboard",
    Feature.WEB_JOIN: "the join link",
    Feature.LIVE_SYNC: "live backup",
    Feature.MANUAL_SNAPSHOT: "manual snapshots",
    Feature.SCHEDULED_SNAPSHOT: "daily snapshots",
    Feature.RESTORE: "restore",
    Feature.POINT_IN_TIME_RESTORE: "restore to any instant",
    Feature.ANTINUKE_DETECT: "anti-nuke",
    Feature.ANTINUKE_AUTO_ACTION: "automatic containment",
    Feature.ANTINUKE_AUTO_RESTORE: "automatic undo",
    Feature.LOCKDOWN: "lockdown",
    Feature.RESCUE_KEY: "rescue key",
    Feature.SHIELD: "shield and elevation",
    Feature.HOLD_BOTS: "holding new bots for approval",
}
"""The glossary's English names, for errors."""


class Limits(Model):
    web_join_members: Count | None = 0
    """None is no limit."""
    manual_snapshots: Count = 0
    retention_days: Count = 0


class Plan(Model):
    code: str
    """Upper case. Every input accepts any case."""
    name: str
    rank: int
    """A move to a higher rank is an upgrade."""
    monthly_price_krw: Count
    features: list[str]
    """Values of `Feature`. Plain strings, so that a newer feature breaks no older reader."""
    limits: Limits


class Entitlement(Model):
    plan_code: str
    status: LicenseStatus
    features: list[str]
    limits: Limits
    expires_at: datetime | None = None
    """For display. Licensing publishes the change when it comes; readers keep no timer."""
    is_self_hosted: bool = False
    """Nobody chose or granted this plan, so the guild's people are not told of it."""

    def allows(self, feature: Feature) -> bool:
        return self.status == "active" and feature in self.features


_ENTERPRISE_ONLY = {
    Feature.POINT_IN_TIME_RESTORE,
    Feature.ANTINUKE_AUTO_ACTION,
    Feature.ANTINUKE_AUTO_RESTORE,
    Feature.SHIELD,
    Feature.HOLD_BOTS,
}
_TERMS = (
    (FREE, 0, {Feature.DASHBOARD, Feature.WEB_JOIN}, (50, 0, 0)),
    (PRO, 9_900, set(Feature) - _ENTERPRISE_ONLY, (500, 1, 7)),
    (ENTERPRISE, 49_000, set(Feature), (None, 3, 30)),
)
DEFAULT_PLANS = {
    code: Plan(
        code=code,
        name=code.title(),
        rank=rank,
        monthly_price_krw=price,
        features=sorted(features),
        limits=Limits(web_join_members=members, manual_snapshots=snapshots, retention_days=days),
    )
    for rank, (code, price, features, (members, snapshots, days)) in enumerate(_TERMS)
}
"""What a new installation starts with. The operator's edits arrive as `PlanUpdated`."""
