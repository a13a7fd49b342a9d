"""The judge alone, with times that no test could wait for."""

import json
import random
from pathlib import Path

import pytest

from umbra_contracts.guild_config import ANTINUKE_PATTERNS, Window
from umbra_contracts.guild_state import Channel
from umbra_discord.payloads import AuditType
from umbra_recovery.antinuke.judge.patterns import DAY, HOUR, PATTERNS, Rules, is_counted
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.judge.verdict import judge
from umbra_recovery.antinuke.read.actions import Action, Facts
from umbra_recovery.antinuke.read.audit_types import HARMLESS, KINDS, WEIGHED
from umbra_recovery.antinuke.record.reasons import in_words, reasons_for
from umbra_recovery.structure.ordering import moved_between

SPECIFICATION = Path(__file__).parents[6] / "shared/reference/discord-openapi.json"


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


def hits(actions, preset="balanced", severity="attack", **own):
    scores, rules = Scores(), Rules(own, preset)
    found = [judge(action, scores, rules) for action in actions]
    return [(h.pattern, *sorted(h.actor_ids)) for h in found if h and h.severity == severity]


def test_every_pattern_that_can_be_configured_has_a_default():
    assert set(PATTERNS) == set(ANTINUKE_PATTERNS)


def test_no_audit_type_is_both_weighed_and_harmless():
    harmless = [each for types in HARMLESS for each in types]
    assert len(harmless) == len(set(harmless))
    assert WEIGHED.isdisjoint(harmless)
    assert set(AuditType) <= WEIGHED.union(harmless)
    assert all(is_counted(Action(id="", at=0, kind=kind)) for kind in KINDS.values())


@pytest.mark.skipif(not SPECIFICATION.exists(), reason="Discord's specification is not here")
def test_every_audit_type_that_discord_has_is_weighed_or_harmless():
    types = json.loads(SPECIFICATION.read_text())["components"]["schemas"]["AuditLogActionTypes"]
    assert {each["const"] for each in types["oneOf"]} <= WEIGHED.union(*HARMLESS)


@pytest.mark.parametrize(
    ("kind", "count", "seconds"),
    [
        *(("channel_delete", *each) for each in [(3, 60), (6, HOUR), (10, DAY)]),
        *(("ban", *each) for each in [(5, 60), (20, HOUR), (40, DAY)]),
        ("role_delete", 3, 60),
        ("thread_delete", 30, HOUR),
    ],
)
def test_a_limit_is_reached_at_its_count_in_any_order_and_not_when_slower(kind, count, seconds):
    actions = series(kind, count, (seconds - 0.1) / (count - 1))
    assert hits(actions[:-1] * 2) == []
    assert hits(series(kind, count, (seconds + 0.1) / (count - 1))) == []
    random.Random(count).shuffle(actions)
    assert hits(actions) == [(f"mass_{kind}", "rogue")]


@pytest.mark.parametrize(("preset", "count"), [("strict", 2), ("balanced", 3), ("relaxed", 6)])
def test_a_preset_moves_the_limits(preset, count):
    assert len(hits(series("channel_delete", count), preset)) == 1
    assert len(hits(series("dangerous_grant", 1, granted=8), preset)) == 1


def test_a_guilds_own_thresholds_replace_the_defaults_and_count_every_action():
    two, fifty = ([Window(count=count, seconds=30)] for count in (2, 50))
    assert hits(series("ban", 50), mass_ban=[]) == []
    assert hits(series("ban", 49, 0.1), mass_ban=fifty) == []
    assert hits(series("ban", 2, facts=Facts(age_s=5)), mass_ban=two) == [("mass_ban", "rogue")]
    assert hits(series("rename", 2), mass_rename=two) == [("mass_rename", "rogue")]
    locks = series("channel_lock", 2, subject_id="5")
    assert hits(locks, mass_overwrite_change=two) == [("mass_overwrite_change", "rogue")]
    assert hits(series("dangerous_grant", 1, granted=8), permission_escalation=[]) == []


def test_what_is_easily_undone_is_a_notice_and_adds_to_the_rest():
    locks = series("channel_lock", 200, 0.01)
    assert hits(locks + series("rename", 200, 0.01, start=1002)) == []
    assert hits(locks, severity="notice")
    assert hits(locks + series("ban", 3, start=1010)) == [("mixed_attack", "rogue")]
    moderator = series("ban", 1, start=1010, facts=Facts(power=4))
    assert hits(locks + moderator) == []
    assert hits(locks + series("webhook_create", 1) + moderator) == [("mixed_attack", "rogue")]


def test_an_allowed_job_counts_for_nothing():
    job = series("channel_delete", 50, is_allowed=True)
    own = {"mass_channel_delete": [Window(count=2, seconds=30)]}
    assert hits(job) == hits(job, severity="notice") == hits(job, **own) == []


def test_an_attacker_or_a_trusted_account_makes_no_accomplice_of_a_bystander():
    bystander = series("channel_delete", 2, actor_id="admin", start=1010)
    assert {hit[1:] for hit in hits(series("channel_delete", 6) + bystander)} == {("rogue",)}
    trusted = [a for who in "ab" for a in series("channel_delete", 2, actor_id=who, is_exempt=True)]
    assert hits(trusted + bystander) == []


def test_a_discount_is_no_loophole(paper):
    def is_caught(**traits):
        guild = paper()
        maker = guild.admin(bot=traits.pop("bot", False))
        for _ in range(3):
            guild.delete(maker, guild.channel(maker=maker, **traits))
        return bool(guild.verdicts.attacks())

    assert is_caught(age_days=365)
    assert is_caught(age_days=3, hidden=True)
    assert is_caught(age_days=30, bot=True)
    assert is_caught(age_days=100, bot=True, hidden=True)
    assert not is_caught(age_days=100, bot=True, opener="7")


def test_the_reason_names_what_weighed_most_first():
    old, staff = Facts(age_s=400 * DAY), Facts(age_s=30 * DAY, power=8)
    done = series("rename", 40) + series("ban", 1, target_id="5", facts=staff)
    done += series("channel_delete", 3, facts=old) + series(
        "channel_delete", 9, facts=Facts(age_s=9)
    )
    assert in_words(reasons_for(done), "en") == (
        "deleted 3 channels that were over a year old, "
        "banned 1 member of staff and changed 40 names"
    )


@pytest.mark.parametrize(
    ("order", "moved"), [("012345", 0), ("501234", 1), ("123450", 1), ("103254", 3), ("543210", 5)]
)
def test_a_drag_counts_once_however_many_it_renumbers(order, moved):
    def channels(ids):
        return {i: Channel(id=i, type=0, name=i, position=n * 2) for n, i in enumerate(ids)}

    assert len(moved_between(channels("012345"), channels(order))) == moved
