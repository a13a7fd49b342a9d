"""`/plan`: a server's plan, its subscription, and the other plans."""

from collections.abc import Iterator

from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.dispatcher import answers
from umbra_bot.errors import explain
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts import entitlement
from umbra_contracts.api import billing, licensing
from umbra_contracts.base import Empty
from umbra_contracts.errors import UmbraError
from umbra_contracts.subscription import UNCONFIRMED, Subscription
from umbra_discord.words import Words, joined


class Plan(
    SlashCommand, name="plan", description="about.plan", localize=True, contexts=options.IN_GUILDS
):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, held = invocation.say, await invocation.call(licensing.GET_LICENSE, invocation.guild)
        plans = await invocation.call(licensing.LIST_PLANS, Empty())
        lines = [*plan_lines(say, held), *_terms(say, held.features, held.limits)]
        if held.source == "grant" and held.expires_at:
            lines.append(say("plan.granted_until", at=held.expires_at))
        if not plans.billing_enabled:
            return Reply([*lines, say("plan.self_hosted")])
        lines += await _billing(invocation)
        for plan in plans.items:
            if gained := [each for each in plan.features if each not in held.features]:
                adds = joined(say.term("feature", each) for each in gained)
                lines.append(
                    say("plan.offer", name=plan.name, won=plan.monthly_price_krw, adds=adds)
                )
        return Reply([*lines, say("plan.change", url=invocation.page("/billing"))])


def plan_lines(say: Words, held: licensing.License) -> list[str]:
    if held.source == "self_hosted":
        return []
    status = say.term("license_status", held.status)
    return [say("plan.line", plan=held.plan.title(), status=status)]


def _terms(say: Words, features: list[str], limits: entitlement.Limits) -> Iterator[str]:
    yield say("plan.includes", features=joined(say.term("feature", each) for each in features))
    members = say("plan.no_limit") if limits.web_join_members is None else limits.web_join_members
    yield say(
        "plan.limits",
        snapshots=limits.manual_snapshots,
        days=limits.retention_days,
        members=members,
    )


async def _billing(invocation: Invocation) -> list[str]:
    try:
        found = await invocation.call(billing.GET_GUILD_SUBSCRIPTION, invocation.guild)
    except UmbraError as error:
        return [explain(invocation.say, error)]
    if found.subscription:
        upgrade = [invocation.say("plan.upgrade")] if found.upgrades else []
        return [*_subscription(invocation.say, found.subscription), *upgrade]
    replace = [invocation.say("plan.may_replace")] if found.may_replace else []
    return [invocation.say("plan.paid_by_other"), *replace] if found.subscribed else []


def _subscription(say: Words, own: Subscription) -> Iterator[str]:
    yield say("plan.subscription", status=say.term("subscription_status", own.status))
    if UNCONFIRMED in own.suspension_reasons:
        yield say("plan.unconfirmed")
    if own.cancel_at_period_end and own.current_period_end:
        yield say("plan.ends", at=own.current_period_end)
    elif own.next_charge_at:
        yield say("plan.next_charge", at=own.next_charge_at)
    if own.pending_plan_code and own.current_period_end:
        yield say("plan.moves", plan=own.pending_plan_code.title(), at=own.current_period_end)
