"""An attack in words: who, what, what Umbra did, and what is left to the owner."""

from collections.abc import Iterator, Sequence
from functools import partial

from umbra_contracts.events import recovery
from umbra_contracts.incident import ContainmentAction, standing_failures
from umbra_discord import reports
from umbra_discord.words import Words, Written, person

_RELEASED_SHOWN = 20


def incident_lines(
    words: Words, event: recovery.IncidentEvent, owner_id: str | None
) -> Iterator[str]:
    say = partial(words, **{name: Written(text) for name, text in words.section("remedy").items()})
    match event:
        case recovery.AntiNukeTriggered():
            # The work of the owner, of a trusted account or of nobody is undone only on request.
            culprits = {s.discord_user_id for s in event.suspects if not s.trusted} - {owner_id}
            yield words("attack.what", pattern=words.term("pattern", event.pattern))
            yield from map(say, dict.fromkeys(_outcomes(words, event, culprits, owner_id)))
            yield from reports.suspect_lines(words, event.suspects, event.damage)
            yield from reports.containment_lines(words, event.actions_taken)
            yield words(
                "attack.will_undo" if event.auto_restore and culprits else "attack.can_undo"
            )
        case recovery.AntiNukeActioned():
            yield from map(say, _unstopped(words, event.actions_taken))
            yield from reports.containment_lines(words, event.actions_taken)
        case recovery.AntiNukeReleased():
            people = words.some(map(person, event.released_user_ids), _RELEASED_SHOWN)
            yield words("attack.released", people=people)
        case recovery.AntiNukeDismissed():
            yield words("attack.dismissed")
    if event.actor_id:
        yield words("attack.decided_by", who=person(event.actor_id))


def _outcomes(
    words: Words, event: recovery.AntiNukeTriggered, culprits: set[str], owner_id: str | None
) -> Iterator[str]:
    """The phrases that say whether the attack is stopped, and if not, what to do."""
    failures = _unstopped(words, event.actions_taken)
    yield from failures
    if not event.suspects:
        yield "attack.unknown"
    for suspect in event.suspects:
        if suspect.discord_user_id == owner_id:
            yield "unstopped.is_owner"
        elif suspect.trusted:
            yield "attack.trusted"
    if culprits and not failures:
        if not culprits <= {each.discord_user_id for each in event.actions_taken if each.succeeded}:
            yield "attack.not_stopped" if event.auto_action else "attack.not_automatic"
        elif len(culprits) == len(event.suspects):
            yield "attack.stopped"


def _unstopped(words: Words, actions: Sequence[ContainmentAction]) -> list[str]:
    keys = [f"unstopped.{failure}" for failure in standing_failures(actions)]
    return list(dict.fromkeys(k if k in words.phrases else "unstopped.discord_error" for k in keys))
