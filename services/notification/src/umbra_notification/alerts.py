"""An attack in words: who, what, what Umbra did, and what is left to the owner."""

from collections.abc import Iterator, Sequence

from umbra_contracts.events import recovery
from umbra_contracts.incident import ContainmentAction
from umbra_discord import reports
from umbra_discord.words import Words, person

_RELEASED_SHOWN = 20


def incident_lines(
    words: Words, event: recovery.IncidentEvent, owner_id: str | None
) -> Iterator[str]:
    match event:
        case recovery.AntiNukeTriggered():
            # The work of the owner, of a trusted account or of nobody is undone only on request.
            culprits = {s.discord_user_id for s in event.suspects if not s.trusted} - {owner_id}
            yield words("attack.what", pattern=words.term("pattern", event.pattern))
            yield from map(words, dict.fromkeys(_outcomes(words, event, culprits, owner_id)))
            yield from reports.suspect_lines(words, event.suspects, event.damage)
            yield from reports.containment_lines(words, event.actions_taken)
            yield words(
                "attack.will_undo" if event.auto_restore and culprits else "attack.can_undo"
            )
        case recovery.AntiNukeActioned():
            yield from map(words, _remedies(words, event.actions_taken))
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
    remedies = _remedies(words, event.actions_taken)
    yield from remedies
    if not event.suspects:
        yield "attack.unknown"
    for suspect in event.suspects:
        if suspect.discord_user_id == owner_id:
            yield "remedy.is_owner"
        elif suspect.trusted:
            yield "attack.trusted"
    if culprits and not remedies:
        if not culprits <= {each.discord_user_id for each in event.actions_taken if each.succeeded}:
            yield "attack.not_stopped" if event.auto_action else "attack.not_automatic"
        elif len(culprits) == len(event.suspects):
            yield "attack.stopped"


def _remedies(words: Words, actions: Sequence[ContainmentAction]) -> list[str]:
    """One for each kind of failure that neither a later try nor a kick has made good."""
    kicked = {a.discord_user_id for a in actions if a.kind == "bot_kicked" and a.succeeded}
    latest = {(a.kind, a.discord_user_id, *a.target_ids[:1]): a for a in actions}
    keys = [
        f"remedy.{action.failure}"
        for action in latest.values()
        if not action.succeeded and action.discord_user_id not in kicked
    ]
    return list(dict.fromkeys(k if k in words.phrases else "remedy.discord_error" for k in keys))
