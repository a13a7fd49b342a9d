from dataclasses import replace
from datetime import UTC, datetime
from uuid import uuid4

import msgspec
import pytest

from umbra_contracts.api.guild import Guild
from umbra_contracts.api.incidents import Checkup
from umbra_contracts.api.licensing import License, Plans
from umbra_contracts.api.reach import AlertTest, Arrival, Reach
from umbra_contracts.api.rescue import RescueKeyStatus
from umbra_contracts.api.shield import Shield
from umbra_contracts.entitlement import DEFAULT_PLANS
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.restore import Notice
from umbra_discord.setup_steps import Facts, setup_of
from umbra_discord.words import shared_words

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def facts(plan="ENTERPRISE", *findings, billing=True, access="owner", **config):
    terms = DEFAULT_PLANS[plan]
    guild = Guild(
        id=uuid4(),
        guild_id="1",
        name="Guild",
        icon_hash=None,
        slug="guild",
        owner_discord_id="2",
        owner_user_id=None,
        status="active",
        bot_installed_at=NOW,
        bot_removed_at=None,
        config=GuildConfig(**config),
        access=access,
    )
    held = License(
        id=uuid4(),
        guild_id="1",
        plan=plan,
        status="active",
        source="grant",
        features=terms.features,
        limits=terms.limits,
    )
    return Facts(
        guild,
        Checkup(protected=False, findings=[Notice(code=each, message=each) for each in findings]),
        held,
        Plans(items=[*DEFAULT_PLANS.values()], billing_enabled=billing),
        Reach(channel_id=None, channel_name="", channel_state="none"),
        Shield(status="off"),
        RescueKeyStatus(),
    )


def steps(given, locale="en"):
    return {step.name: step for step in setup_of(given, shared_words()[locale]).steps}


def test_pro_turns_on_what_it_has_before_it_is_offered_more():
    assert setup_of(facts("PRO"), shared_words()["en"]).switches == ["antinuke_enabled"]
    found = steps(facts("PRO", antinuke_enabled=True))
    assert [n for n, step in found.items() if step.state == "needs_plan"] == ["switches", "shield"]
    assert all("Enterprise" in note for note in found["switches"].notes)
    assert steps(replace(facts("FREE"), is_paying=True))["shield"].state == "working"


@pytest.mark.parametrize("plan", DEFAULT_PLANS)
@pytest.mark.parametrize(("locale", "word"), [("en", "plan"), ("ko", "플랜")])
def test_a_self_hoster_hears_nothing_of_plans_even_under_a_lower_grant(plan, locale, word):
    found = steps(facts(plan, "no_second_factor", billing=False), locale).values()
    assert not [step for step in found if word in f"{step.state} {step.notes}"]


def test_what_cannot_be_checked_is_never_called_done():
    blind = facts("ENTERPRISE", "not_answering")
    blind = replace(blind, license=None, reach=None, shield=None, rescue_key=None)
    assert {step.state for step in steps(blind).values()} == {"unknown"}


def test_a_shield_with_a_gap_is_not_done_unless_the_gap_is_an_elevation():
    def state(*findings):
        on = replace(facts("ENTERPRISE", *findings), shield=Shield(status="on"))
        return steps(on)["shield"].state

    assert state("burst_possible") == state("role_above_shield", "someone_elevated") == "to_do"
    assert state() == state("burst_possible", "someone_elevated") == "done"


def test_each_reader_is_offered_only_what_they_can_do():
    def offered(access, **changes):
        given = facts("ENTERPRISE", "no_second_factor", "role_outranks_bot", access=access)
        guild = msgspec.structs.replace(given.guild, **changes)
        return [name for name, step in steps(replace(given, guild=guild)).items() if step.may_act]

    assert offered("manager") == ["rank"]
    assert offered("delegate") == ["rank", "channel", "switches"]
    assert len(offered("owner")) == 7
    assert {*offered("owner")} - {*offered("owner", has_login=False)} == {
        "factor",
        "rescue_key",
    }


@pytest.mark.parametrize(
    ("outcomes", "state"),
    [
        ({"dm": "refused", "channel": "arrived"}, "to_do"),
        ({"dm": "unanswered"}, "to_do"),
        ({"dm": "arrived", "channel": "refused"}, "to_do"),
        ({"dm": "refused", "contact": "arrived"}, "done"),
    ],
)
def test_a_test_counts_only_if_it_reached_the_owner_outside_the_server(outcomes, state):
    arrivals = [Arrival(route=k, target_id="1", name="a_b", outcome=v) for k, v in outcomes.items()]
    test = AlertTest(sent_at=NOW, arrivals=arrivals)
    reach = Reach(channel_id=None, channel_name="", channel_state="none", test=test)
    assert steps(replace(facts(), reach=reach))["test"].state == state
