"""The order of a wiped guild's roles, and the time that a schedule takes."""

import random

import pytest

from umbra_contracts.guild_state import Channel, GuildSettings, GuildState, Overwrite, Role
from umbra_discord.rate_limits import Allowance
from umbra_recovery.restore.estimate import (
    Load,
    Pace,
    estimate_before_start_s,
    estimate_s,
    loads_of,
)
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import Circumstances, Selection
from umbra_recovery.structure.kinds.channel import sorted_overwrites


def pace(calls, seconds, left=0, resets_in_s=0):
    return Pace(lambda _: Allowance(calls, seconds, left, resets_in_s), 0, 10_000)


def load(bucket, count, **tokens):
    return Load(kind="member", bucket=bucket, count=count, **tokens)


@pytest.mark.parametrize(("count", "seconds"), [(10, 0), (11, 10), (100, 90), (100_000, 99_990)])
def test_a_bucket_takes_a_window_for_each_full_one(count, seconds):
    assert estimate_s([load("a", count)], pace(10, 10)) == pytest.approx(seconds, 0.001, 0.5)


def test_buckets_run_side_by_side_unless_one_waits_for_the_other():
    first = load("a", 31, gives=("token",))
    assert round(estimate_s([first, load("b", 21)], pace(10, 10))) == 30
    assert round(estimate_s([first, load("b", 21, after=("token",))], pace(10, 10))) == 50


def test_what_is_spent_of_the_present_window_counts():
    assert round(estimate_s([load("a", 5)], pace(50, 3600, left=4, resets_in_s=900))) == 900


def test_a_preview_does_not_count_on_a_window_that_is_about_to_close():
    closing, spent = pace(10, 2, left=8, resets_in_s=0.2), pace(10, 2, left=0, resets_in_s=2)
    assert estimate_before_start_s([load("a", 12)], closing) == pytest.approx(2.6, abs=0.1)
    assert estimate_before_start_s([load("a", 12)], spent) == pytest.approx(4.6, abs=0.1)


def test_with_no_limit_of_its_own_the_global_one_decides():
    assert round(estimate_s([load("a", 451)], Pace(lambda _: None, 0.01, 45))) == 10


def test_a_wiped_guilds_channels_are_hardly_kept_waiting_for_roles():
    chance, tags = random.Random(1), {"bot_id": "2"}
    own = Role(id="3", name="U", permissions="8", position=999, managed=True, tags=tags)
    roles = {"1": Role(id="1", name="@everyone"), "3": own}
    made = {str(n): Role(id=str(n), name=f"r{n}", position=n) for n in range(100, 200)}
    channels = {
        str(n): Channel(
            id=str(n),
            type=0,
            name=f"c{n}",
            permission_overwrites=sorted_overwrites(
                Overwrite(id=each, type=0, allow="1024") for each in chance.sample([*made], 3)
            ),
        )
        for n in range(1000, 1250)
    }
    about = {"guild_id": "1", "settings": GuildSettings(name="g")}
    wiped = GuildState(roles=roles, channels={}, **about)
    target = GuildState(roles=roles | made, channels=channels, **about)

    steps = plan(wiped, target, Selection(), Circumstances("2")).steps

    channels_alone = (250 / 10 - 1) * 2
    assert estimate_s(loads_of(steps), pace(10, 2)) < 1.15 * channels_alone
