"""What a payer is told about a subscription, and the operator about a billing fault."""

from collections.abc import Iterator

from umbra_contracts.events import billing
from umbra_contracts.subscription import CARD_UNUSABLE
from umbra_discord.words import Words, code

_NO_FAILED_CHARGE = {
    billing.BACKUP_LOADED: "billing.backup_loaded",
    billing.RECORDS_DIFFER: "billing.records_differ",
    billing.RECORD_CORRECTED: "billing.record_corrected",
}


def subscription_lines(words: Words, event: billing.SubscriptionEvent) -> Iterator[str]:
    """No amount or card is named, since Discord's policy keeps financial data off it."""
    subscription = event.subscription
    match event:
        case billing.SubscriptionStarted():
            yield words("billing.started", plan=event.plan_code.title())
            if subscription.next_charge_at:
                yield words("billing.renews", at=subscription.next_charge_at)
        case billing.SubscriptionNotStarted():
            yield words("billing.not_started")
        case billing.PaymentFailed():
            yield words("billing.declined", count=event.retry_count)
            if event.failure_code in CARD_UNUSABLE:
                yield words("billing.card_unusable")
            elif event.next_retry_at:
                yield words("billing.retry", at=event.next_retry_at)
        case billing.PaymentFailedFinal():
            yield words("billing.final")
        case billing.PaymentRefunded():
            yield words("billing.refunded")
        case billing.SubscriptionCanceled() | billing.SubscriptionEnded():
            if subscription.end_reason == "replaced":
                yield words("billing.replaced")
            yield words("billing.no_charge")
            is_later = subscription.cancel_at_period_end and subscription.status != "ended"
            if is_later and subscription.current_period_end:
                yield words("billing.ends", at=subscription.current_period_end)
        case billing.SubscriptionSuspended():
            yield words.term("paused", event.reason)
            yield words("billing.paused")
        case billing.SubscriptionRolledBack():
            yield words("billing.rolled_back")
            if subscription.next_charge_at:
                yield words("billing.renews", at=subscription.next_charge_at)
        case billing.SubscriptionResumed():
            yield words("billing.resumed")
        case billing.PlanUpgraded():
            old, new = event.old_plan.title(), event.new_plan.title()
            yield words("billing.upgraded", old=old, new=new)
            if event.attempt_id:
                yield words("billing.difference_paid")
        case billing.PlanUpgradeFailed():
            yield words("billing.not_upgraded", new=event.new_plan.title())
        case billing.PlanDowngraded():
            old, new = event.old_plan.title(), event.new_plan.title()
            yield words("billing.downgraded", old=old, new=new, at=event.effective_at)


def operator_lines(words: Words, event: billing.PaymentNeedsOperator) -> Iterator[str]:
    if event.failure_code in _NO_FAILED_CHARGE:
        yield words(_NO_FAILED_CHARGE[event.failure_code])
        yield words("billing.reconcile", guild_id=code(event.guild_id))
    else:
        yield words("billing.fault", failure=event.failure_code)
        ids = {"guild_id": code(event.guild_id), "attempt": code(event.attempt_id)}
        yield words("billing.fault_remedy", **ids)
