"""Incidents and restores in words, the same in an alert as in the reply to a command."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from uuid import UUID

from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.incident import ContainmentAction, Suspect
from umbra_contracts.restore import Notice, RestoreSummary
from umbra_discord.words import Words, Written, fill, joined, person

_PEOPLE_SHOWN = 4
_DEEDS_SHOWN = 4
_MARKS = {"critical": "🛑", "warning": "⚠", "info": "ℹ"}
_END_IN_AN_INVITE = ("new_invite_code", "copied_invite")
"""These end in Umbra's own link. Any other stays escaped, since a user may have written it."""
_INVITE = re.compile(r"(.*) (https://discord\.gg/[A-Za-z0-9-]+)")


def notice_lines(notices: Sequence[Notice]) -> Iterator[str]:
    """The gravest first."""
    for severity, mark in _MARKS.items():
        for notice in notices:
            if notice.severity == severity:
                yield f"{mark} {_notice_text(notice)}".rstrip()


def _notice_text(notice: Notice) -> Written:
    if notice.code in _END_IN_AN_INVITE and (found := _INVITE.fullmatch(notice.message)):
        link = Written(f"<{found[2]}>")
        return fill("{said} {link}\n{remedy}", said=found[1], link=link, remedy=notice.remedy)
    return joined([notice.message, notice.remedy], " ")


def permission_labels(
    words: Words, names: Sequence[str], most: int = 8, *, in_channel: bool = False
) -> Written:
    """As Discord's settings show them. A channel's settings call a few by other names."""
    own = words.section("channel_permission") if in_channel else {}
    return words.some((own.get(n.lower()) or words.term("permission", n) for n in names), most)


def summary_line(words: Words, summary: RestoreSummary) -> Written:
    counts = {key: getattr(summary, key) for key in ("created", "updated", "deleted", "skipped")}
    return words("restore.summary", **counts, duration=duration(words, summary.duration_s))


def duration(words: Words, seconds: float) -> Written:
    if seconds < 90:
        return words("duration.seconds", count=max(1, round(seconds)))
    if seconds < 90 * 60:
        return words("duration.minutes", count=round(seconds / 60))
    return words("duration.hours", count=round(seconds / 3600))


def why_line(words: Words, pattern: str, suspects: Sequence[Suspect], why: str) -> Written:
    """Recovery's reason as a sentence, or nothing for an incident that has none."""
    if not why:
        return Written("")
    if pattern == "join_flood":
        return words("why.alone", why=why[0].upper() + why[1:])
    people = words.some((person(each.discord_user_id, each.name) for each in suspects), 3)
    return words("why.named", people=people, why=why) if people else words("why.unnamed", why=why)


def suspect_lines(
    words: Words, suspects: Sequence[Suspect], damage: Mapping[str, int]
) -> Iterator[str]:
    """Who did what. With no suspect, the `damage` is told as someone's."""
    if damage and not suspects:
        yield _deeds_line(words, words("suspect.unknown"), damage)
    for suspect in suspects[:_PEOPLE_SHOWN]:
        who = [person(suspect.discord_user_id, suspect.name)]
        if suspect.is_bot and suspect.added_by:
            who.append(words("suspect.bot_added_by", adder=person(suspect.added_by)))
        elif suspect.is_bot:
            who.append(words("suspect.bot"))
        if suspect.trusted:
            who.append(words("suspect.trusted"))
        yield _deeds_line(words, joined(who), suspect.actions)
    if others := suspects[_PEOPLE_SHOWN:]:
        yield f"- {words.some((person(each.discord_user_id) for each in others), _PEOPLE_SHOWN)}"


def _deeds_line(words: Words, who: Written, counts: Mapping[str, int]) -> str:
    deeds = [
        fill("{deed} ×{count}", deed=words.term("deed", kind), count=count)
        for kind, count in sorted(counts.items(), key=lambda item: -item[1])
    ]
    return f"- {joined(filter(None, [who, words.some(deeds, _DEEDS_SHOWN)]), ': ')}"


def containment_lines(words: Words, actions: Sequence[ContainmentAction]) -> Iterator[str]:
    people: defaultdict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
    for action in actions:
        who = person(action.discord_user_id) if action.discord_user_id else ""
        people[action.kind, action.succeeded][who] = None
    for (kind, succeeded), named in people.items():
        outcome = "containment.done" if succeeded else "containment.failed"
        line = words(outcome, measure=words.term("measure", kind))
        yield f"{line} {words.some(filter(None, named), _PEOPLE_SHOWN)}".rstrip()
    if givers := {each.given_by.id: each.given_by.name for each in actions if each.given_by}:
        named_givers = (person(*giver) for giver in givers.items())
        yield words("containment.given_by", people=words.some(named_givers, _PEOPLE_SHOWN))


def incident_buttons(guild_id: str, incident_id: UUID, *, has_taken: bool) -> list[Button]:
    """`has_taken`: containment took something that a release would give back."""
    release = [ButtonAction.RELEASE_SUSPECTS] if has_taken else []
    actions = [ButtonAction.UNDO_INCIDENT, *release, ButtonAction.FALSE_ALARM]
    return [Button(action, guild_id, str(incident_id)) for action in actions]


def restore_buttons(guild_id: str, job_id: UUID, *, has_ended: bool) -> list[Button]:
    running = [ButtonAction.SHOW_RESTORE, ButtonAction.CANCEL_RESTORE]
    actions = [ButtonAction.UNDO_RESTORE] if has_ended else running
    return [Button(action, guild_id, str(job_id)) for action in actions]
