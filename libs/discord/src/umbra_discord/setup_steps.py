"""Works out each step of the guided set-up from how things stand, and words it. No I/O."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import get_args

from umbra_contracts.api.guild import AccessLevel, Guild
from umbra_contracts.api.incidents import Checkup
from umbra_contracts.api.licensing import License, Plans
from umbra_contracts.api.reach import Reach
from umbra_contracts.api.rescue import RescueKeyStatus
from umbra_contracts.api.shield import Shield
from umbra_contracts.entitlement import Feature
from umbra_contracts.restore import Notice
from umbra_contracts.setup import Setup, SetupStep, StepName, StepState
from umbra_discord.words import Words, fill, plain

_SWITCHES = {
    "antinuke_enabled": Feature.ANTINUKE_DETECT,
    "antinuke_auto_action": Feature.ANTINUKE_AUTO_ACTION,
    "antinuke_auto_restore": Feature.ANTINUKE_AUTO_RESTORE,
}
_STANDINGS = get_args(AccessLevel)
_NEEDED: dict[StepName, AccessLevel] = {
    "rank": "manager",
    "channel": "delegate",
    "switches": "delegate",
}
"""The other steps are the owner's."""
_MOST_NAMED = 8

Verdict = tuple[StepState, list[str]]


@dataclass(frozen=True)
class Facts:
    """None is what could not be had."""

    guild: Guild
    checkup: Checkup
    license: License | None
    plans: Plans | None
    reach: Reach | None
    shield: Shield | None
    rescue_key: RescueKeyStatus | None
    is_paying: bool = False
    """The reader has paid, or may have, and the licence has yet to follow."""
    has_factor: bool = False
    """Of the reader. The gateway knows it before the checkup does."""

    def found(self, *codes: str) -> list[Notice]:
        return [each for each in self.checkup.findings if each.code in codes]

    def allows(self, feature: Feature) -> bool:
        held = self.license
        return held is not None and held.status == "active" and feature in held.features

    @property
    def switches_off(self) -> list[str]:
        config = self.guild.config
        return [k for k, f in _SWITCHES.items() if self.allows(f) and not getattr(config, k)]


def setup_of(facts: Facts, say: Words) -> Setup:
    return Setup(
        steps=[_step(name, facts, say) for name in get_args(StepName)],
        switches=facts.switches_off,
        checkup=facts.checkup,
    )


def _step(name: StepName, facts: Facts, say: Words) -> SetupStep:
    state, notes = _VERDICTS[name](facts, say)
    needed, may_act = _NEEDED.get(name, "owner"), state == "to_do"
    if may_act and _STANDINGS.index(facts.guild.access) < _STANDINGS.index(needed):
        notes, may_act = [*notes, say(f"setup.for_{needed}")], False
    elif may_act and name in ("factor", "rescue_key") and not facts.guild.has_login:
        notes, may_act = [*notes, say("setup.no_dashboard")], False
    title = plain(say(f"setup_step.{name}"))
    return SetupStep(
        name=name, state=state, title=title, notes=[*map(plain, notes)], may_act=may_act
    )


def _unknown(say: Words) -> Verdict:
    return "unknown", [say("setup.unknown")]


def _advice(findings: list[Notice]) -> Iterator[str]:
    return (fill("{what} {how}", what=each.message, how=each.remedy) for each in findings)


def _not_in_plan(facts: Facts, say: Words, *features: Feature) -> Verdict | None:
    lacking = [each for each in features if not facts.allows(each)]
    if not lacking:
        return None
    if facts.license is None or facts.plans is None:
        return _unknown(say)
    if not facts.plans.billing_enabled:
        return "unknown", [say("setup.ask_operator")]
    if facts.is_paying:
        return "working", [say("setup.paying")]
    if facts.license.status != "active":
        return "needs_plan", [say("setup.plan_paused")]
    notes: list[str] = []
    for feature in lacking:
        plan = next((each for each in facts.plans.items if feature in each.features), None)
        notes += [say(f"setup_plan.{feature}", plan=plan.name)] if plan else []
    return ("needs_plan", notes) if notes else ("unknown", [say("setup.ask_operator")])


def _rank(facts: Facts, say: Words) -> Verdict:
    if facts.found("not_answering", "server_unreadable", "bot_absent"):
        return _unknown(say)
    notes = [*_advice(facts.found("missing_permissions", "needs_2fa"))]
    if not notes and facts.checkup.lacks_administrator and facts.allows(Feature.SHIELD):
        notes.append(say("setup.administrator"))
    if above := [each.item_name or "" for each in facts.found("role_outranks_bot")]:
        notes += [say("setup.roles_above", names=say.some(above, _MOST_NAMED)), say("setup.drag")]
    return ("to_do", notes) if notes else ("done", [say("setup.rank_done")])


def _channel(facts: Facts, say: Words) -> Verdict:
    if (reach := facts.reach) is None:
        return _unknown(say)
    if reach.channel_id != facts.guild.config.notification_channel_id:
        return "working", [say("setup.saving")]
    note = say(f"setup_channel.{reach.channel_state}", name=reach.channel_name)
    if reach.channel_state == "private":
        return "done", [note]
    return "to_do", [note, say("setup.channel_offer")]


def _switches(facts: Facts, say: Words) -> Verdict:
    if facts.switches_off:
        return "to_do", [say(f"setup_switch.{each}") for each in facts.switches_off]
    if lack := _not_in_plan(facts, say, *_SWITCHES.values()):
        return lack
    if facts.found("plan_without_antinuke", "protection_off", "containment_off", "starting"):
        return "working", [say("setup.starting")]
    return "done", [say("setup.switches_done")]


def _factor(facts: Facts, say: Words) -> Verdict:
    if facts.found("not_answering", "bot_absent"):
        return _unknown(say)
    if not facts.found("no_second_factor"):
        return "done", [say("setup.factor_done")]
    if facts.has_factor and facts.guild.access == "owner":
        return "working", [say("setup.saving")]
    return "to_do", [say("setup.factor")]


def _rescue_key(facts: Facts, say: Words) -> Verdict:
    if facts.rescue_key and facts.rescue_key.created_at:
        return "done", [say("setup.rescue_key_done")]
    if lack := _not_in_plan(facts, say, Feature.RESCUE_KEY):
        return lack
    if facts.guild.access == "manager":
        return "hidden", [say("setup.rescue_key_hidden")]
    return ("to_do", [say("setup.rescue_key")]) if facts.rescue_key else _unknown(say)


def _shield(facts: Facts, say: Words) -> Verdict:
    if (shield := facts.shield) is None:
        return _unknown(say)
    if shield.job and not shield.job.finished_at:
        return "working", [say("setup.shield_switching")]
    # Whoever is elevated could send a burst, and that ends by itself.
    is_lent = facts.found("someone_elevated")
    gaps = facts.found("role_above_shield") or ([] if is_lent else facts.found("burst_possible"))
    if shield.status == "on" and not gaps:
        return "done", [say("setup.shield_done")]
    if lack := _not_in_plan(facts, say, Feature.SHIELD):
        return lack
    if shield.status == "on":
        return "to_do", [say("setup.shield_gaps"), *_advice(gaps[:3])]
    return "to_do", [say("setup.shield" if shield.status == "off" else "setup.shield_partly")]


def _test(facts: Facts, say: Words) -> Verdict:
    """A post alone is not enough, since an attacker can delete the channel."""
    if facts.reach is None:
        return _unknown(say)
    if (test := facts.reach.test) is None:
        return "to_do", [say("setup.test")]
    notes: list[str] = [
        say(f"setup_test.{a.route}_{a.outcome}", name=a.name) for a in test.arrivals
    ]
    is_reached = any(a.outcome == "arrived" for a in test.arrivals if a.route != "channel")
    is_posted = all(a.outcome == "arrived" for a in test.arrivals if a.route == "channel")
    return "done" if is_reached and is_posted else "to_do", notes


_VERDICTS: dict[StepName, Callable[[Facts, Words], Verdict]] = {
    "rank": _rank,
    "channel": _channel,
    "switches": _switches,
    "factor": _factor,
    "rescue_key": _rescue_key,
    "shield": _shield,
    "test": _test,
}
