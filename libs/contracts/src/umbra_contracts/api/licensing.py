"""The licensing service: plans and licences."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildRef, Model, Snowflake
from umbra_contracts.entitlement import LicenseStatus, Limits, Plan


class License(Model):
    id: UUID
    guild_id: Snowflake
    plan: str
    status: LicenseStatus
    source: str
    """`free`, `subscription`, `grant` or `self_hosted`."""
    features: list[str]
    limits: Limits
    expires_at: datetime | None = None
    suspension_reason: str | None = None


class Grant(GuildRef):
    plan_code: str
    until: datetime | None = None


class Plans(Model):
    items: list[Plan]
    """Lowest rank first."""
    billing_enabled: bool


GET_LICENSE = Operation(
    "licensing",
    "licenses.get",
    GuildRef,
    License,
    "A guild's licence. Just after an install this fails with code `license_pending`",
)
GRANT = Operation("licensing", "licenses.grant", Grant, License, "Give a guild a plan")
REVOKE_GRANT = Operation("licensing", "licenses.revoke", GuildRef, License, "Take a grant back")
LIST_PLANS = Operation("licensing", "plans.list", Empty, Plans, "Every plan")
SAVE_PLAN = Operation("licensing", "plans.save", Plan, Plan, "Create or edit a plan")
