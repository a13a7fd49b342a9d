"""Plans for what passes with time, what an older source does not state, and what cannot return."""

from datetime import UTC, datetime, timedelta

import msgspec
import pytest
from msgspec.structs import replace

from umbra_contracts import guild_state as state
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import Circumstances, Selection
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import VISIBILITY, assemble, decode, flatten
from umbra_recovery.structure.recurrence import next_start
from umbra_recovery.sync.events import Changes
from umbra_recovery.wording import FINDINGS

NOW, DAY = datetime(2030, 1, 2, 12, tzinfo=UTC), timedelta(days=1)
"""A Wednesday."""
OLDER = state.GuildState(
    guild_id="1",
    settings=state.GuildSettings(name="Guild", owner_id="7"),
    roles={
        "1": state.Role(id="1", name="@everyone"),
        "2": state.Role(
            id="2", name="Umbra", permissions="8", position=2, managed=True, tags={"bot_id": "9"}
        ),
        "3": state.Role(id="3", name="Fan", position=1),
    },
    channels={"10": state.Channel(id="10", type=0, name="general")},
    members={"8": state.Member(id="8")},
)
BARE = replace(
    OLDER,
    states_timeouts=True,
    onboarding=state.Onboarding(),
    widget=state.Widget(),
    **{name: {} for name in ("webhooks", "invites", "scheduled_events", "sounds")},
)


def timed_out(guild, until):
    return replace(guild, members={"8": state.Member(id="8", communication_disabled_until=until)})


def with_event(start, rule=None):
    event = state.ScheduledEvent(
        id="30",
        name="Fair",
        location="Park",
        scheduled_start_time=start,
        scheduled_end_time=start + DAY,
        recurrence_rule=rule,
    )
    return replace(BARE, scheduled_events={"30": event})


FULL = replace(
    timed_out(with_event(NOW + DAY), NOW + DAY),
    webhooks={"20": state.GuildWebhook(id="20", name="CI", channel_id="10", creator_id="6")},
    invites={
        "21": state.PermanentInvite(id="21", code="abcdefgh", channel_id="10", role_ids=("3",))
    },
    onboarding=state.Onboarding(default_channel_ids=("10",)),
    widget=state.Widget(widget_enabled=True, widget_channel_id="10"),
)


def planned(current, target, selection=None, **known):
    return plan(current, target, selection or Selection(), Circumstances("9", now=NOW, **known))


def changes(*arguments, **known):
    return {(change.action, change.kind) for change in planned(*arguments, **known).changes}


def said(found):
    return " ".join(FINDINGS.notice(each, "en").message for each in found.findings)


def test_an_older_snapshot_leaves_it_all_alone():
    assert changes(FULL, OLDER) == set()
    assert len(changes(FULL, BARE)) == 6


def test_a_mirror_from_an_earlier_release_knows_none_of_it():
    objects = flatten(OLDER) | {VISIBILITY: decode("sight", b'{"unknown_kinds": []}')}
    mirrored = assemble("1", objects)
    assert (mirrored.emojis, mirrored.webhooks, mirrored.states_timeouts) == ({}, None, False)
    assert (
        decode("sight", msgspec.json.encode(flatten(FULL)[VISIBILITY])) == flatten(FULL)[VISIBILITY]
    )


@pytest.mark.parametrize("past", [timed_out(BARE, NOW - DAY), with_event(NOW - DAY)])
def test_what_is_over_is_no_difference(past):
    assert changes(BARE, past) == changes(past, BARE) == set()
    diff = Changes("1", flatten(past), NOW)
    diff.note_differences(flatten(BARE), NOW)
    assert [entry.is_fallout for entry in diff.entries] == [True]


def test_a_series_goes_on_at_its_next_date():
    rule = state.RecurrenceRule(start=NOW - 9 * DAY, frequency=2, by_weekday=(0,))
    saved = with_event(rule.start, rule)
    (step,) = planned(BARE, saved).steps
    assert step.body["scheduled_start_time"] == "2030-01-07T12:00:00Z"
    assert step.body["scheduled_end_time"] == "2030-01-08T12:00:00Z"
    assert changes(with_event(NOW + 5 * DAY, rule), saved) == set()


@pytest.mark.parametrize(
    ("terms", "date"),
    [
        ({"frequency": 3}, "2030-01-03"),
        ({"frequency": 3, "by_weekday": (5, 6)}, "2030-01-05"),
        ({"frequency": 2, "interval": 2, "by_weekday": (0,)}, "2030-01-14"),
        ({"frequency": 1, "by_n_weekday": (state.NthWeekday(n=3, day=0),)}, "2030-01-21"),
        ({"frequency": 0, "by_month": (12,), "by_month_day": (17,)}, "2030-12-17"),
        ({"frequency": 0, "by_month": (2,), "by_month_day": (31,)}, None),
    ],
)
def test_the_next_date_of_each_rule(terms, date):
    coming = next_start(state.RecurrenceRule(start=NOW - 16 * DAY, **terms), NOW)
    assert (coming and coming.date().isoformat()) == date


@pytest.mark.parametrize(
    "known",
    [{"bins_extra_channels": True}, {"foreign": True}, {"is_undo": True, "is_automatic": True}],
)
def test_only_the_owners_choice_deletes_what_cannot_come_back(known):
    deleted = {kind for action, kind in changes(FULL, BARE, **known) if action == "delete"}
    assert deleted <= {"timeout"}
    assert ("delete", "webhook") in changes(FULL, BARE, withheld=frozenset("6"), **known)


def test_a_suspect_keeps_their_timeout_and_loses_their_webhook():
    assert ("delete", "timeout") not in changes(FULL, BARE, withheld=frozenset("8"))
    assert changes(BARE, FULL) - changes(BARE, FULL, withheld=frozenset("6")) == {
        ("create", "webhook")
    }


def test_a_chosen_channel_brings_what_was_in_it_and_what_pointed_at_it():
    # Discord may go on naming the deleted channel.
    wiped = replace(BARE, channels={}, onboarding=FULL.onboarding)
    kinds = {kind for _, kind in changes(wiped, FULL, Selection(items=frozenset(["general"])))}
    assert kinds == {"channel", "webhook", "invite", "onboarding", "widget"}
    without_it = planned(wiped, FULL, Selection(scopes=frozenset([Scope.WEBHOOKS])))
    assert (without_it.steps, [f.code for f in without_it.findings]) == (
        [],
        ["its_channel_is_gone"],
    )


def test_what_cannot_be_edited_or_read_is_named():
    current = replace(
        FULL, invites={"21": replace(FULL.invites["21"], role_ids=())}, onboarding=None
    )
    found = planned(current, FULL)
    assert (found.steps, {f.code for f in found.findings}) == (
        [],
        {"invite_lacks_roles", "not_read"},
    )
    assert "(#general) still works, but no longer gives Fan." in said(found)


def test_an_event_that_is_under_way_starts_anew_and_keeps_its_end():
    saved = with_event(NOW - DAY / 2)
    found = planned(BARE, saved)
    (step,) = found.steps
    assert step.body["scheduled_start_time"] == "2030-01-02T12:05:00Z"
    assert step.body["scheduled_end_time"] == "2030-01-03T00:00:00Z"
    assert "The event Fair had already begun" in said(found)
    assert changes(found.goal, saved) == changes(saved, saved) == set()


@pytest.mark.parametrize("survives", [True, False])
def test_mentions_in_an_event_follow_to_the_new_ids(survives):
    event = replace(FULL.scheduled_events["30"], description="See <#10> and <#99>")
    saved = replace(BARE, scheduled_events={"30": event})
    wiped = replace(saved if survives else BARE, channels={})
    (step,) = [each for each in planned(wiped, saved).steps if each.kind == "scheduled_event"]
    sent = KINDS[step.kind].follow_body(step.body, lambda each: {"10": "11"}.get(each, each))
    assert ("10" in step.after, sent["description"]) == (True, "See <#11> and <#99>")


def test_a_mention_in_a_surviving_welcome_screen_follows_too():
    saved = replace(
        BARE,
        settings=replace(BARE.settings, features=("COMMUNITY",)),
        welcome_screen=state.WelcomeScreen(description="Start in <#10>"),
    )
    steps = planned(replace(saved, channels={}), saved).steps
    (step,) = [each for each in steps if each.kind == "welcome_screen"]
    assert (
        KINDS[step.kind].follow_body(step.body, {"10": "11"}.get)["description"] == "Start in <#11>"
    )


def test_a_copy_claims_no_loss():
    saved = replace(FULL, vanity_url=state.VanityUrl(vanity_url_code="ours"))
    empty = replace(BARE, channels={}, vanity_url=state.VanityUrl())
    assert {"history_lost", "vanity_url_differs"} < {f.code for f in planned(empty, saved).findings}
    found = planned(empty, replace(saved, guild_id="5"), foreign=True)
    assert {f.code for f in found.findings} == {"vanity_url_elsewhere"}
    assert [step.is_copy for step in found.steps if step.original] == [True] * 3


def test_a_chosen_channel_brings_the_follows_of_it():
    follow = state.GuildWebhook(
        id="20", name="Ours", type=2, channel_id="10", source_channel_id="11"
    )
    news = state.Channel(id="11", type=0, name="news")
    saved = replace(BARE, channels=BARE.channels | {"11": news}, webhooks={"20": follow})
    assert ("create", "webhook") in changes(BARE, saved, Selection(items=frozenset(["news"])))


def test_what_is_kept_is_named_with_its_kind():
    kept = said(planned(FULL, BARE, bins_extra_channels=True))
    assert "The webhook CI was made later" in kept
    assert "The event Fair was made later" in kept
