"""Decides which events become messages, who gets them, and whether by DM or in a channel."""

from dataclasses import dataclass
from typing import Literal
from uuid import UUID

from umbra_contracts.api.notification import Category
from umbra_contracts.entitlement import Feature
from umbra_contracts.events import (
    billing,
    identity,
    licensing,
    notification,
    pending,
    recovery,
    rescue,
    shield,
)
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.events.guild import (
    BotInstalled,
    BotKicked,
    GuildConfigUpdated,
    GuildOwnerChanged,
    MemberConsentNeeded,
)


@dataclass(frozen=True)
class Policy:
    audience: Literal["owner", "former_owner", "key_owner", "installer", "payer", "operator"]
    """With the owner, whoever started a restore hears of it too."""
    category: Category | None
    """What a reader mutes to be spared the DM. None cannot be muted."""
    channel: Literal["never", "discreet", "fallback", "first", "always"]
    """When it is posted in the guild. `fallback` and `discreet` wait for the DM to fail, and
    `discreet` goes to the chosen alert channel alone, never to one that everyone may read.
    `first` goes there too, and the DM waits for that to fail."""
    urgent: bool = False


_PAYER = Policy("payer", "billing", "never")
_LICENSE = Policy("owner", "license", "discreet")
_RESTORE = Policy("owner", "restore", "fallback")
_SAFETY = Policy("owner", None, "never")
_URGENT = Policy("owner", None, "never", urgent=True)
_KEY_OWNER = Policy("key_owner", None, "never")
_ATTACK = Policy("owner", None, "always", urgent=True)

POLICIES: dict[type[GuildEvent], Policy] = {
    BotInstalled: Policy("installer", "account", "fallback"),
    MemberConsentNeeded: Policy("owner", "account", "never"),
    billing.SubscriptionStarted: _PAYER,
    billing.SubscriptionNotStarted: _PAYER,
    billing.PaymentFailed: _PAYER,
    billing.PaymentFailedFinal: _PAYER,
    billing.PaymentRefunded: _PAYER,
    billing.SubscriptionCanceled: _PAYER,
    billing.SubscriptionSuspended: _PAYER,
    billing.SubscriptionResumed: _PAYER,
    billing.SubscriptionRolledBack: Policy("payer", None, "never"),
    billing.SubscriptionEnded: _PAYER,
    billing.PlanUpgraded: _PAYER,
    billing.PlanUpgradeFailed: _PAYER,
    billing.PlanDowngraded: _PAYER,
    billing.PaymentNeedsOperator: Policy("operator", None, "always"),
    licensing.LicenseGranted: _LICENSE,
    licensing.LicenseUpgraded: _LICENSE,
    licensing.LicenseDowngraded: _LICENSE,
    licensing.LicenseSuspended: _LICENSE,
    licensing.LicenseResumed: _LICENSE,
    # A thief could cancel the plan, and mute the only warning of what that destroys.
    recovery.SnapshotsExpiring: Policy("owner", None, "discreet"),
    recovery.RestoreStarted: _RESTORE,
    recovery.RestoreWaiting: _RESTORE,
    recovery.RestoreUsable: _RESTORE,
    recovery.RestoreCompleted: _RESTORE,
    recovery.RestoreFailed: _RESTORE,
    recovery.RestoreCanceled: _RESTORE,
    recovery.RecoveryActionRefused: Policy("owner", "account", "never"),
    GuildConfigUpdated: _SAFETY,
    GuildOwnerChanged: Policy("former_owner", None, "never"),
    recovery.SnapshotDeleted: _SAFETY,
    rescue.RescueKeyCreated: _KEY_OWNER,
    rescue.RescueKeyRevoked: _KEY_OWNER,
    rescue.RescueKeyUsed: _KEY_OWNER,
    recovery.BotPowerLost: _URGENT,
    shield.ShieldRaised: _SAFETY,
    shield.ShieldLifted: _SAFETY,
    shield.LockdownStarted: _URGENT,
    shield.LockdownLifted: _SAFETY,
    shield.SwitchUnfinished: _SAFETY,
    shield.PowerTakenBack: _SAFETY,
    shield.BotHeld: _SAFETY,
    shield.BotApproved: _SAFETY,
    shield.ElevationApproved: _SAFETY,
    shield.ElevationStarted: Policy("owner", "notice", "never"),
    recovery.ProtectionInterrupted: _SAFETY,
    recovery.ChannelsBinned: _SAFETY,
    recovery.BinExpiring: _SAFETY,
    recovery.ChannelLeftBin: _SAFETY,
}
# An alert is opened by `alerts.py`. The other three are only in rows from release 0.1.0.
_OF_ATTACKS = ("AntiNukeTriggered", "AntiNukeActioned", "AntiNukeReleased", "AntiNukeDismissed")
_BY_NAME = {kind.__name__: policy for kind, policy in POLICIES.items()}
_BY_NAME |= dict.fromkeys(_OF_ATTACKS, _ATTACK)
# These are queued by `contacts/changes.py`.
_BY_NAME[BotKicked.__name__] = _URGENT
_BY_NAME |= {kind.__name__: _SAFETY for kind in notification.ContactEvent.__subclasses__()}
# And these by `pending_actions.py` and `factor_changes.py`.
_BY_NAME |= {kind.__name__: _SAFETY for kind in pending.PendingActionEvent.__subclasses__()}
FACTORS = identity.SecondFactorsChanged.__name__
_BY_NAME[FACTORS] = _SAFETY
NO_GUILD = "0"
"""Stands for the guild of a message that is about a person."""
NOTICE = recovery.AntiNukeNoticed.__name__
_BY_NAME[NOTICE] = Policy("owner", "notice", "first")

_LONG_UNDO_S = 60
_LISTS = {
    "antinuke_thresholds",
    "antinuke_allowances",
    "antinuke_trusted_user_ids",
    "antinuke_trusted_role_ids",
}


def policy_of(kind: str) -> Policy:
    return _BY_NAME[kind]


def undone_incident(event: GuildEvent) -> UUID | None:
    """For an event of a restore that belongs to an incident."""
    return getattr(event, "incident_id", None) if isinstance(event, recovery.RestoreEvent) else None


def is_news(event: GuildEvent, owner_id: str | None, *, end_is_awaited: bool = False) -> bool:
    """False when another message has said it, or there is nothing to act on.

    `end_is_awaited`: an earlier message about this restore promised to tell of its end.
    """
    match event:
        # The alert is edited to tell of an undo, but an edit notifies nobody.
        case recovery.RestoreCompleted() if event.incident_id:
            has_new_links = bool(event.new_webhook_urls or event.new_invite_codes)
            return (
                has_new_links or end_is_awaited or event.result_summary.duration_s >= _LONG_UNDO_S
            )
        case recovery.RestoreEvent() if undone_incident(event):
            return isinstance(event, recovery.RestoreUsable | recovery.RestoreFailed)
        case GuildConfigUpdated():
            return bool(event.weakened_fields) and event.actor_id != owner_id
        case recovery.SnapshotDeleted():
            by_another = event.actor_id is None or event.actor_id != owner_id
            return event.reason in ("requested", "replaced") and by_another
        case shield.BotApproved():
            return event.is_excepted or event.actor_id != owner_id
        case shield.ElevationStarted():
            return event.member.id != owner_id
        case recovery.ChannelLeftBin():
            return event.outcome == "expired"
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
        case MemberConsentNeeded():
            return f"consent:{event.guild_id}"
        case recovery.RecoveryActionRefused():
            return f"refused:{event.guild_id}:{event.actor_id}:{event.action}"
        case recovery.RestoreWaiting():
            return f"wait:{event.restore_job_id}:{event.reason}"
    return None


def flood_of(event: GuildEvent) -> str | None:
    """For events that one message gathers, by being edited: what makes two of them alike."""
    match event:
        case recovery.SnapshotDeleted():
            return f"snapshots:{event.guild_id}:{event.actor_id}:{event.reason}"
        case recovery.ChannelLeftBin():
            return f"expired:{event.guild_id}"
        case shield.PowerTakenBack():
            return f"taken:{event.guild_id}:{event.actor_id}"
        case shield.ElevationStarted():
            return f"elevated:{event.guild_id}:{event.member.id}"
        # A switch is told each time, since the owner may have just turned it back on.
        case GuildConfigUpdated() if _LISTS.issuperset(event.weakened_fields):
            return f"weakened:{event.guild_id}:{event.actor_id}:{sorted(event.weakened_fields)}"
    return None
