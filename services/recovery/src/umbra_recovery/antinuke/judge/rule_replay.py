"""What the judge would have made of stored actions, under given rules. No I/O."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.known_guilds import KnownGuild
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke.judge.patterns import DAY, Rules, pattern_of
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.judge.verdict import SAME_ATTACK_S, Hit, judge
from umbra_recovery.antinuke.read.actions import Action, Facts


def as_things_stand(action: Action, guild: KnownGuild) -> Action:
    """What was stored while anti-nuke was off does not say who was trusted."""
    config, user_id = guild.config, action.actor_id
    if action.facts == Facts() and (action.target_id or "").isdecimal():
        # Version 0.1.0 stored no facts, but an id tells its age.
        age_s = action.at - created_at_ms(action.target_id or "") / 1000
        action = replace(action, facts=Facts(age_s=age_s))
    is_exempt = user_id is not None and user_id in (
        guild.owner_id,
        *config.antinuke_trusted_user_ids,
    )
    is_allowed = any(
        each.user_id
        and each.user_id == user_id
        and each.covers(pattern_of(action), moment(action.at))
        for each in config.antinuke_allowances
    )
    return replace(
        action, is_exempt=action.is_exempt or is_exempt, is_allowed=action.is_allowed or is_allowed
    )


def replay(actions: Iterable[Action], rules: Rules) -> Iterator[tuple[Hit, list[Action]]]:
    """The first hit of each incident, with what its actors had done by then."""
    scores, attacked_at, noticed_at = (
        Scores(),
        dict[tuple[str, ...], float](),
        dict[tuple[str, ...], float](),
    )
    for action in actions:
        if (hit := judge(action, scores, rules)) is None:
            continue
        is_new = hit.at - attacked_at.get(hit.actor_ids, 0) > SAME_ATTACK_S
        if hit.severity == "attack":
            attacked_at[hit.actor_ids] = hit.at
        elif is_new := is_new and hit.at - noticed_at.get(hit.actor_ids, 0) > DAY:
            noticed_at[hit.actor_ids] = hit.at
        if is_new:
            yield hit, scores.actions_of(hit.actor_ids or [None], hit.since)
