"""Writes an incident as one message, for the alert and for the reply to a command."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.events.recovery import IncidentUpdated
from umbra_contracts.incident import Repair, Report, standing_failures
from umbra_discord import reports
from umbra_discord.messages import LONGEST_MESSAGE, Link, Message
from umbra_discord.oauth import other_bot_url
from umbra_discord.settings import DiscordSettings
from umbra_discord.text import shorten
from umbra_discord.words import Words, Written, joined, person, plain

_NAMES_SHOWN = (12, 6, 3, 1, 0)
"""How many names each list shows. The first count that fits in one message is taken."""
_LONGEST_NAME = 40
_BOTS_LINKED = 5
_FALSE_ALARM = ("reverting", "false_alarm")
_REPAIR_ACTIONS = {
    "member": (ButtonAction.RESTORE_MEMBERS, ButtonAction.CREATE_INVITE),
    "webhook": (ButtonAction.ROTATE_WEBHOOKS,),
    "binned_channel": (ButtonAction.SHOW_BIN,),
}


def stage_name(words: Words, report: Report) -> Written:
    has_losses = report.lost.is_any or any(report.missing.values())
    is_over_with_losses = report.stage == "over" and has_losses
    return words.term("stage", "over_with_losses" if is_over_with_losses else report.stage)


def notice_stage_name(words: Words, report: Report) -> Written:
    """Whatever its stage, a notice is never spoken of as an attack."""
    is_own = report.stage in ("noticed", "undoing", "to_mend")
    return words(f"notice_stage.{report.stage if is_own else 'closed'}")


@dataclass(frozen=True)
class Alert:
    words: Words
    settings: DiscordSettings
    incident: IncidentUpdated
    guild_name: str
    owner_id: str | None
    notes: Sequence[str] = ()
    """Lines that only the sender knows of. They name no suspect."""
    can_bring_back: bool = True
    """False if the sender knows that nobody who is out came by the join link."""

    def in_full(self) -> Message:
        for most in _NAMES_SHOWN:
            lines = [
                *self._heading(),
                *self._why(),
                *self._standing(most),
                *self._evidence(most),
                *self._damage(most),
                *self._repairs(most),
                *self._ending(),
            ]
            if len(Message(lines).text) <= LONGEST_MESSAGE:
                break
        return Message(lines, self._buttons(), links=self._links())

    def for_anyone(self) -> Message:
        """It names no person, no channel and none of the server's weak spots."""
        lines = [*self._heading(), *self._damage(0), self.words("alert.for_staff"), *self.notes]
        return Message(lines, [self._button(ButtonAction.SHOW_INCIDENT), *self._buttons()])

    @property
    def _is_notice(self) -> bool:
        return self.incident.severity == "notice"

    @property
    def _has_taken(self) -> bool:
        return any(action.succeeded for action in self.incident.actions_taken)

    @property
    def _offers_lockdown(self) -> bool:
        incident = self.incident
        return incident.report.offers_lockdown(incident.severity, incident.suspects)

    @property
    def _to_mend(self) -> list[Repair]:
        """While a false alarm is being taken back, Umbra may yet mend them itself."""
        report = self.incident.report
        return [] if report.stage == "reverting" else report.repairs

    def _heading(self) -> Iterator[str]:
        words, report = self.words, self.incident.report
        if self._is_notice:
            stage = notice_stage_name(words, report)
            yield f"**{words('alert_title.notice', guild=self.guild_name, stage=stage)}**"
            return
        title = report.stage if report.stage in (*_FALSE_ALARM, "over") else "attack"
        stage = stage_name(words, report)
        yield f"**{words(f'alert_title.{title}', guild=self.guild_name, stage=stage)}**"
        yield words("alert.what", pattern=words.term("pattern", self.incident.pattern))

    def _why(self) -> Iterator[str]:
        incident = self.incident
        if why := incident.why.get(self.words.locale):
            yield reports.why_line(self.words, incident.pattern, incident.suspects, why)

    def _standing(self, most: int) -> Iterator[str]:
        """Whether the attack is stopped, and if not, why not and what to do."""
        words, incident, report = self.words, self.incident, self.incident.report
        if self._is_notice:
            yield words("alert.noticed")
            return
        if report.stage in _FALSE_ALARM:
            yield words(f"alert.{report.stage}")
            return
        if incident.is_released and self._has_taken:
            yield words("alert.released")
        if report.stage == "unstopped":
            names = {each.discord_user_id: each.name for each in incident.suspects}
            armed = [person(each, names.get(each)) for each in report.armed_ids]
            people = words.some(armed, min(max(most, 1), 3)) or words("alert.a_suspect")
            yield words("alert.armed", people=people)
            remedies = {name: Written(text) for name, text in words.section("remedy").items()}
            yield from map(partial(words, **remedies), dict.fromkeys(self._why_unstopped()))
        elif not incident.suspects:
            yield words("alert.unknown")
        elif not incident.is_released:
            yield words("alert.stopped" if self._has_taken else "alert.powerless")

    def _why_unstopped(self) -> Iterator[str]:
        incident, armed = self.incident, set(self.incident.report.armed_ids)
        failures = [] if incident.is_released else standing_failures(incident.actions_taken)
        if incident.report.can_stop:
            # Umbra's role has been moved up since.
            failures = [each for each in failures if each != "outranks_bot"]
        for key in (f"unstopped.{failure}" for failure in failures):
            yield key if key in self.words.phrases else "unstopped.discord_error"
        if self.owner_id in armed:
            yield "unstopped.is_owner"
        others = [s for s in incident.suspects if s.discord_user_id in armed - {self.owner_id}]
        if any(each.trusted for each in others):
            yield "unstopped.trusted"
        is_untried = not (incident.auto_action or incident.actions_taken)
        if is_untried and not all(each.trusted for each in others):
            yield "unstopped.not_automatic"
        if incident.report.can_stop:
            yield "unstopped.press_stop"
        elif others and not failures:
            yield "unstopped.out_of_reach"

    def _evidence(self, most: int) -> Iterator[str]:
        words, incident = self.words, self.incident
        if incident.pattern == "join_flood" and self._is_notice:
            return
        if most:
            yield from reports.suspect_lines(words, incident.suspects, incident.damage)
        elif incident.suspects:
            yield f"- {words.some((person(s.discord_user_id) for s in incident.suspects), 4)}"
        # After a release, the list would show as taken what has been given back.
        if most > 1 and not incident.is_released and incident.report.stage not in _FALSE_ALARM:
            yield from reports.containment_lines(words, incident.actions_taken)

    def _damage(self, most: int) -> Iterator[str]:
        words, report = self.words, self.incident.report
        if report.stage == "undoing":
            yield words("alert.undoing_notice" if self._is_notice else "alert.undoing")
        elif report.will_undo:
            yield words("alert.will_undo")
        elif report.needs_undo:
            yield words("alert.can_undo_notice" if self._is_notice else "alert.can_undo")
        if report.can_pause_invites:
            yield words("alert.can_pause_invites")
        if self._offers_lockdown:
            yield words("alert.can_lock_down")
        if report.members_left:
            yield words("alert.members_left", count=report.members_left)
        if back := self._counted(report.back):
            yield words("alert.back", things=back)
        if removed := self._counted(report.removed):
            yield words("alert.removed", things=removed)
        if missing := self._counted(report.missing):
            yield words("alert.missing", things=missing)
        if lost := report.lost.channels:
            names = self._named(report.lost.channel_names, lost, most)
            yield words("alert.lost_channels", count=lost, names=names)
        if gone := self._counted({"thread": report.lost.threads, "message": report.lost.messages}):
            yield words("alert.lost_things", things=gone)
        if report.lost.members:
            yield words("alert.lost_members", count=report.lost.members)

    def _repairs(self, most: int) -> Iterator[str]:
        if repairs := self._to_mend:
            yield self.words("alert.to_mend")
        for repair in repairs:
            names = self._named([each.name for each in repair.items], repair.count, most)
            by_invite = repair.kind == "member" and not self.can_bring_back
            key = "repair.member_by_invite" if by_invite else f"repair.{repair.kind}"
            yield f"- {self.words(key, count=repair.count, names=names)}"

    def _ending(self) -> Iterator[str]:
        yield from self.notes
        page = f"guilds/{self.incident.guild_id}/incidents/{self.incident.incident_id}"
        yield self.words("alert.details", url=self.settings.link(page))

    def _counted(self, counts: Mapping[str, int]) -> Written:
        return joined(
            self.words(key if key in self.words.phrases else "counted.other", count=count)
            for key, count in ((f"counted.{kind}", count) for kind, count in counts.items())
            if count
        )

    def _named(self, names: Iterable[str], count: int, most: int) -> Written:
        """In brackets after a count, or nothing."""
        shown = [shorten(name, _LONGEST_NAME) for name in names][:most]
        return Written(f" ({self.words.some(shown, most, total=count)})" if shown else "")

    def _button(self, action: ButtonAction) -> Button:
        return Button(action, self.incident.guild_id, str(self.incident.incident_id))

    def _buttons(self) -> list[Button]:
        incident, report = self.incident, self.incident.report
        is_attack = report.stage not in _FALSE_ALARM
        first = {
            ButtonAction.STOP_SUSPECTS: report.can_stop,
            ButtonAction.BAN_SUSPECTS: report.can_ban,
            ButtonAction.UNDO_INCIDENT: report.needs_undo,
            ButtonAction.PAUSE_INVITES: report.can_pause_invites,
        }
        last = {
            ButtonAction.RESOLVE_INCIDENT: bool(report.repairs or report.needs_undo)
            and report.stage in ("stopped", "to_mend", "false_alarm"),
            ButtonAction.RELEASE_SUSPECTS: is_attack
            and self._has_taken
            and not incident.is_released,
            ButtonAction.FALSE_ALARM: is_attack,
        }
        if self._is_notice:
            first = {
                ButtonAction.UNDO_NOTICE: report.needs_undo,
                ButtonAction.PAUSE_INVITES: report.can_pause_invites,
            }
            last = {
                ButtonAction.ACCEPT_NOTICE: report.stage == "noticed",
                ButtonAction.RESOLVE_INCIDENT: report.stage == "to_mend",
                ButtonAction.STOP_SUSPECTS: report.can_stop,
            }
        mending = (
            action
            for each in self._to_mend
            for action in _REPAIR_ACTIONS.get(each.kind, ())
            if self.can_bring_back or action != ButtonAction.RESTORE_MEMBERS
        )
        lockdown = Button(ButtonAction.START_LOCKDOWN, incident.guild_id)
        return [
            *([lockdown] if self._offers_lockdown else []),
            *(self._button(action) for action, applies in first.items() if applies),
            *self._restore_button(),
            *map(self._button, dict.fromkeys(mending)),
            *(self._button(action) for action, applies in last.items() if applies),
        ]

    def _restore_button(self) -> Iterator[Button]:
        report, guild_id = self.incident.report, self.incident.guild_id
        if job_id := report.restore_job_id:
            if report.stage in ("undoing", "reverting"):
                yield Button(ButtonAction.SHOW_RESTORE, guild_id, str(job_id))
            elif self._repairs_of("not_restored") or self._repairs_of("new_link"):
                yield Button(ButtonAction.SHOW_REPORT, guild_id, str(job_id))

    def _links(self) -> list[Link]:
        return [
            Link(
                plain(self.words("button.add-bot", name=shorten(bot.name, _LONGEST_NAME))),
                other_bot_url(self.settings, bot.id, self.incident.guild_id),
            )
            for repair in self._repairs_of("bot")
            for bot in repair.items[:_BOTS_LINKED]
        ]

    def _repairs_of(self, kind: str) -> list[Repair]:
        return [each for each in self._to_mend if each.kind == kind]
