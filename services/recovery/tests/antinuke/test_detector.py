"""The detector alone, with times that no test could wait for."""

import random

import pytest

from umbra_contracts.guild_config import ANTINUKE_PATTERNS, Window
from umbra_contracts.guild_state import Channel
from umbra_recovery.antinuke.judge.scores import DEFAULTS, Detector
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.structure.ordering import moved_between


def series(kind, count, apart_s=1, actor_id="rogue", start=1000, **details):
    return [
        Action(
            id=f"{actor_id}{kind}{n}",
            at=start + n * apart_s,
            kind=kind,
            actor_id=actor_id,
            **details,
        )
        for n in range(count)
    ]


def hits(actions, **thresholds):
    detector = Detector()
    found = [detector.observe(action, thresholds) for action in actions]
    return [(hit.pattern, *sorted(hit.actor_ids)) for hit in found if hit]


def test_every_pattern_that_can_be_configured_has_a_default():
    assert set(DEFAULTS) == set(ANTINUKE_PATTERNS)


@pytest.mark.parametrize(
    ("kind", "pattern", "count", "seconds"),
    [
        *(
            (k, f"mass_{k}", *w)
            for k in ("channel_delete", "role_delete")
            for w in [(3, 30), (10, 600)]
        ),
        *((k, f"mass_{k}", *w) for k in ("kick", "ban") for w in [(5, 30), (20, 600)]),
        ("admin_grant", "permission_escalation", 3, 600),
        ("emoji_delete", "emoji_wipe", 25, 600),
    ],
)
def test_a_window_fires_at_its_count_in_any_order_and_not_when_slower(
    kind, pattern, count, seconds
):
    actions = series(kind, count, (seconds - 0.1) / (count - 1))
    assert hits(actions[:-1] * 2) == []
    assert hits(series(kind, count, (seconds + 0.1) / (count - 1))) == []
    random.Random(count).shuffle(actions)
    assert hits(actions) == [(pattern, "rogue")]


def test_a_guilds_own_windows_replace_the_defaults():
    assert hits(series("ban", 50), mass_ban=[]) == []
    assert hits(series("ban", 2), mass_ban=[Window(count=2, seconds=5)]) == [("mass_ban", "rogue")]


def test_an_attacker_or_a_trusted_account_makes_no_accomplice_of_a_bystander():
    bystander = series("channel_delete", 2, actor_id="admin", start=1010)
    assert {hit[1:] for hit in hits(series("channel_delete", 6) + bystander)} == {("rogue",)}
    trusted = [a for who in "ab" for a in series("channel_delete", 2, actor_id=who, is_exempt=True)]
    assert hits(trusted + bystander) == []


@pytest.mark.parametrize(
    ("order", "moved"), [("012345", 0), ("501234", 1), ("123450", 1), ("103254", 3), ("543210", 5)]
)
def test_a_drag_counts_once_however_many_it_renumbers(order, moved):
    def channels(ids):
        return {i: Channel(id=i, type=0, name=i, position=n * 2) for n, i in enumerate(ids)}

    assert len(moved_between(channels("012345"), channels(order))) == moved
