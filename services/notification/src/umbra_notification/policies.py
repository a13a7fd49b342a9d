"""Which events are told, to whom, and by which ways."""

from dataclasses import dataclass
from typing import Literal

from umbra_contracts.api.notification import Category
from umbra_contracts.entitlement import Feature
from umbra_contracts.events import billing, licensing, recovery
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.events.guild import BotInstalled


@dataclass(frozen=True)
class Policy:
    audience: Literal["owner", "installer", "payer", "operator"]
    """With the owner, whoever started a restore hears of it too."""
    category: Category | None
    """What a reader mutes to be spared the DM. None cannot be muted."""
    channel: Literal["never", "discreet", "fallback", "always"]
    """When it is posted in the guild. `fallback` and `discreet` wait for the DM to fail, and
    `discreet` goes to the chosen alert channel alone, never to one that everyone may read."""
    urgent: bool = False


_PAYER = Policy("payer", "billing", "never")
_LICENSE = Policy("owner", "license", "discreet")
_RESTORE = Policy("owner", "restore", "fallback")
_ATTACK = Policy("owner", None, "always", urgent=True)

POLICIES: dict[type[GuildEvent], Policy] = {
    BotInstalled: Policy("installer", "account", "fallback"),
    billing.SubscriptionStarted: _PAYER,
    billing.SubscriptionNotStarted: _PAYER,
    billing.PaymentFailed: _PAYER,
    billing.PaymentFailedFinal: _PAYER,
    billing.PaymentRefunded: _PAYER,
    billing.SubscriptionCanceled: _PAYER,
    billing.SubscriptionSuspended: _PAYER,
    billing.SubscriptionResumed: _PAYER,
    billing.SubscriptionEnded: _PAYER,
    billing.PlanUpgraded: _PAYER,
    billing.PlanDowngraded: _PAYER,
    billing.PaymentNeedsOperator: Policy("operator", None, "always"),
    licensing.LicenseGranted: _LICENSE,
    licensing.LicenseUpgraded: _LICENSE,
    licensing.LicenseDowngraded: _LICENSE,
    licensing.LicenseSuspended: _LICENSE,
    licensing.LicenseResumed: _LICENSE,
    recovery.SnapshotsExpiring: _LICENSE,
    recovery.RestoreStarted: _RESTORE,
    recovery.RestoreWaiting: _RESTORE,
    recovery.RestoreUsable: _RESTORE,
    recovery.RestoreCompleted: _RESTORE,
    recovery.RestoreFailed: _RESTORE,
    recovery.RestoreCanceled: _RESTORE,
    recovery.RecoveryActionRefused: Policy("owner", "account", "never"),
    recovery.AntiNukeTriggered: _ATTACK,
    recovery.AntiNukeActioned: _ATTACK,
    recovery.AntiNukeReleased: _ATTACK,
    recovery.AntiNukeDismissed: _ATTACK,
}
_BY_NAME = {kind.__name__: policy for kind, policy in POLICIES.items()}


def policy_of(kind: str) -> Policy:
    return _BY_NAME[kind]


def is_news(event: GuildEvent) -> bool:
    """False when another message has said it, or there is nothing to act on."""
    match event:
        case recovery.AntiNukeActioned():
            return not event.already_reported
        case billing.SubscriptionEnded():
            return event.reason != "payment_failed"
        case licensing.LicenseGranted():
            return event.entitlement.allows(Feature.ANTINUKE_DETECT)
    return True


def subject_of(event: GuildEvent) -> str | None:
    """For events that come in floods: what makes two of them the same news."""
    match event:
        case billing.PaymentNeedsOperator():
            return f"fault:{event.failure_code}"
        case recovery.RecoveryActionRefused():
            return f"refused:{event.guild_id}:{event.actor_id}:{event.action}"
        case recovery.RestoreWaiting():
            return f"wait:{event.restore_job_id}:{event.reason}"
    return None
