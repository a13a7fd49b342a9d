import pytest

from umbra_contracts.errors import Conflict
from umbra_contracts.guild_config import GuildConfig, Window
from umbra_guild.config.concurrent_edits import merged

ONE, TWO = [{"count": 1, "seconds": 9}], [{"count": 2, "seconds": 9}]


def test_a_stale_form_does_not_bring_back_a_delegate_who_was_removed():
    now = GuildConfig(delegate_user_ids=["2", "3", "4"])
    seen, mine = {"delegate_user_ids": ["1", "2", "3"]}, {"delegate_user_ids": ["1", "2", "5"]}
    assert merged(now, mine, seen) == {"delegate_user_ids": ["2", "4", "5"]}


def test_limits_merge_by_pattern_and_clash_within_one():
    now = GuildConfig(antinuke_thresholds={"mass_ban": [Window(**ONE[0])], "mass_purge": []})
    seen = {"antinuke_thresholds": {"mass_purge": []}}
    assert merged(now, {"antinuke_thresholds": {"mass_kick": TWO}}, seen) == {
        "antinuke_thresholds": {"mass_ban": ONE, "mass_kick": TWO}
    }
    with pytest.raises(Conflict):
        merged(now, {"antinuke_thresholds": {"mass_ban": TWO}}, seen)


def test_two_edits_of_one_value_clash_unless_they_agree_or_nothing_was_seen():
    now, seen = GuildConfig(antinuke_preset="strict"), {"antinuke_preset": "balanced"}
    for mine in ("strict", "balanced"):
        assert merged(now, {"antinuke_preset": mine}, seen) == {"antinuke_preset": "strict"}
    assert merged(now, {"antinuke_preset": "relaxed"}, {}) == {"antinuke_preset": "relaxed"}
    with pytest.raises(Conflict) as refusal:
        merged(now, {"antinuke_preset": "relaxed"}, seen)
    assert refusal.value.data["fields"] == ["antinuke_preset"]
