"""Writes the message for an event or an alert, with its title and its buttons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from urllib.parse import quote

import msgspec

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.entitlement import Feature
from umbra_contracts.events import CATALOGUE, billing, licensing, notification, recovery, shield
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.events.guild import (
    BotInstalled,
    BotKicked,
    GuildConfigUpdated,
    MemberConsentNeeded,
)
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.events.pending import PendingActionEvent
from umbra_contracts.events.rescue import RescueKeyEvent
from umbra_discord import reports
from umbra_discord.alert import Alert
from umbra_discord.by_hand import undo_list
from umbra_discord.messages import Attachment, Message
from umbra_discord.settings import DiscordSettings
from umbra_discord.words import Words, Written, person
from umbra_notification.alerts import StoredAlert, first_report
from umbra_notification.generated.tables import MessagesRow
from umbra_notification.policies import FACTORS, NOTICE, undone_incident
from umbra_notification.wording.billing import operator_lines, subscription_lines
from umbra_notification.wording.phrases import actor_of
from umbra_notification.wording.proofs import factors_message, pending_message, rescue_lines
from umbra_notification.wording.restores import restore_lines
from umbra_notification.wording.safety import safety_lines
from umbra_notification.wording.shield import TOLD, page_of, shield_buttons, shield_lines

UPGRADES = (licensing.LicenseGranted, licensing.LicenseUpgraded)
_SWITCHES = {
    "antinuke_enabled": ButtonAction.ENABLE_ANTINUKE,
    "antinuke_auto_action": ButtonAction.ENABLE_CONTAINMENT,
}


def event_of(row: MessagesRow) -> GuildEvent | None:
    """None for a row from before events were kept with messages. It has its `content`."""
    kind = CATALOGUE[row.kind]
    assert issubclass(kind, GuildEvent)
    return msgspec.json.decode(row.event, type=kind) if row.event else None


def _title_of(event: GuildEvent) -> str:
    if isinstance(event, recovery.RestoreCompleted) and event.status == "partial":
        return "RestorePartial"
    if isinstance(event, shield.ShieldRaised) and event.is_change:
        return "ShieldChanged"
    return type(event).__name__


@dataclass(frozen=True)
class Writer:
    """Writes about one guild, in one language. A message's first line is its title."""

    words: Words
    guild: KnownGuild
    settings: DiscordSettings
    missing_permissions: Sequence[str] = ()
    """What Umbra lacks now, for the message about an upgrade."""

    def to_send(
        self,
        row: MessagesRow,
        alert: StoredAlert | None,
        is_private: bool = True,
        role_id: str | None = None,
    ) -> tuple[Message, Attachment | None]:
        """A row's message, and the file that goes with it."""
        if alert and row.kind == NOTICE:
            return self.notice(alert, is_private), None
        if alert:
            return self.alert(alert, is_private, role_id), None
        if row.kind == FACTORS and row.event:
            changed = msgspec.json.decode(row.event, type=SecondFactorsChanged)
            return factors_message(self.words, changed, self.settings.link("account")), None
        if (event := event_of(row)) is None:
            return Message([row.content or ""]), None
        message = self.write(event, row.revision, is_private=is_private)
        if isinstance(event, shield.ShieldRaised):
            lines = [*message.lines, self.words("shield.attached")]
            return Message(lines), undo_list(self.words, event.guild_id, self._name, event.changes)
        if isinstance(event, shield.LockdownStarted) and event.changes:
            attached = undo_list(self.words, event.guild_id, self._name, event.changes, "lockdown")
            lines = [*message.lines, self.words("shield.lockdown_attached")]
            return replace(message, lines=lines), attached
        return message, None

    def test(self) -> Message:
        title = self.words("title.ContactTest", guild=self._name)
        return Message([f"**{title}**", self.words("contact.test")])

    def alert(self, alert: StoredAlert, is_private: bool, role_id: str | None = None) -> Message:
        notes = []
        if (wait := alert.waiting) and alert.incident.report.stage in ("undoing", "reverting"):
            cause = self.words.term("wait", wait.reason)
            notes.append(str(self.words("undo.waited", cause=cause, at=wait.resume_at)))
        notes += [f"<@&{role_id}>"] if role_id else []
        written = Alert(
            self.words,
            self.settings,
            alert.incident,
            self._name,
            self.guild.owner_id,
            notes,
            alert.can_bring_back,
        )
        return written.in_full() if is_private else written.for_anyone()

    def notice(self, alert: StoredAlert, is_private: bool) -> Message:
        """An attack has an alert of its own, so the notice that it grew from only points there."""
        if alert.incident.severity == "notice":
            return self.alert(alert, is_private)
        incident_id = str(alert.incident.incident_id)
        title = self.words("title.NoticeOutgrown", guild=self._name)
        details = self.words("alert.details", url=self.page(f"/incidents/{incident_id}"))
        show = Button(ButtonAction.SHOW_INCIDENT, self.guild.guild_id, incident_id)
        return Message([f"**{title}**", details], [show])

    def write(self, event: GuildEvent, repeats: int = 0, *, is_private: bool = True) -> Message:
        if isinstance(event, recovery.AntiNukeTriggered):
            # Release 0.1.0 kept no alert beside its messages.
            incident = first_report(event, self.guild.owner_id)
            return self.alert(StoredAlert(incident, None, event.started_at, []), is_private)
        if isinstance(event, PendingActionEvent):
            url = self.page(f"/pending-actions/{event.pending_id}")
            return pending_message(self.words, event, self._name, url)
        title = self.words(f"title.{_title_of(event)}", guild=self._name)
        return Message([f"**{title}**", *self._body(event, repeats)], self._buttons(event))

    @property
    def _name(self) -> str:
        return self.guild.profile.name if self.guild.profile else self.guild.guild_id

    def _body(self, event: GuildEvent, repeats: int) -> Iterator[str]:
        words = self.words
        match event:
            case BotInstalled():
                yield words("welcome.again" if event.reinstalled else "welcome.setup")
                yield from self._permissions(event.missing_permissions)
                yield words(
                    "welcome.join", url=self.settings.link(f"join/{quote(event.profile.slug)}")
                )
                yield words("welcome.dashboard", url=self.page("/setup"))
            case BotKicked():
                yield from (words("kicked.what"), words("license.kept"), words("kicked.shield"))
                yield words("kicked.add_again", url=self.page())
            case notification.ContactEvent():
                yield from self._contact(event)
            case _ if isinstance(event, TOLD):
                yield from shield_lines(words, event, repeats)
                yield words("alert.details", url=self.page(page_of(event)))
            case MemberConsentNeeded():
                yield words("welcome.consent_again", url=self.page("/members"))
            case billing.PaymentNeedsOperator():
                yield from operator_lines(words, event)
            case billing.SubscriptionEvent():
                yield from subscription_lines(words, event)
                # Whoever is refunded may no longer be in the server.
                is_refund = isinstance(event, billing.PaymentRefunded)
                url = self.settings.link("account") if is_refund else self.page("/billing")
                yield words("billing.page", url=url)
            case licensing.LicenseEvent():
                yield from self._license(event)
            case RescueKeyEvent():
                yield from rescue_lines(words, event)
            case recovery.SnapshotsExpiring():
                yield words("license.expiring", count=event.count, at=event.drop_at)
            case recovery.RecoveryActionRefused():
                action = words.term("refused", event.action)
                yield words("restore.refused", who=person(event.actor_id or ""), action=action)
            case recovery.RestoreEvent() if not isinstance(event, recovery.ChannelsBinned):
                report_url = self.page(f"/restores/{event.restore_job_id}")
                yield from restore_lines(words, event, report_url)
                if incident_id := undone_incident(event):
                    yield words("undo.see_alert", url=self.page(f"/incidents/{incident_id}"))
            case recovery.IncidentEvent():
                yield words("alert.details", url=self.page(f"/incidents/{event.incident_id}"))
            case _:
                yield from safety_lines(words, event, repeats)

    def _buttons(self, event: GuildEvent) -> list[Button]:
        guild_id = event.guild_id
        match event:
            case BotInstalled():
                return [Button(ButtonAction.SETUP, guild_id)]
            case licensing.LicenseEvent() if self._offers_antinuke(event):
                return [Button(ButtonAction.ENABLE_ANTINUKE, guild_id)]
            case GuildConfigUpdated():
                return [
                    Button(action, guild_id)
                    for switch, action in _SWITCHES.items()
                    if switch in event.weakened_fields
                ]
            case recovery.ChannelsBinned() | recovery.BinExpiring():
                return [Button(ButtonAction.SHOW_BIN, guild_id)]
            case recovery.RestoreEvent() if incident_id := undone_incident(event):
                return [Button(ButtonAction.SHOW_INCIDENT, guild_id, str(incident_id))]
            case recovery.RestoreEvent():
                goes_on = isinstance(
                    event,
                    recovery.RestoreStarted | recovery.RestoreWaiting | recovery.RestoreUsable,
                )
                return reports.restore_buttons(
                    guild_id, event.restore_job_id, has_ended=not goes_on
                )
            case recovery.AntiNukeActioned():
                has_taken = any(action.succeeded for action in event.actions_taken)
                return reports.incident_buttons(guild_id, event.incident_id, has_taken=has_taken)
        return shield_buttons(event)

    def _contact(self, event: notification.ContactEvent) -> Iterator[str]:
        words, kind = self.words, event.contact_kind
        if isinstance(event, notification.ContactFailed):
            yield words("contact.gone" if event.is_gone else f"contact.{kind}_failing")
        else:
            who = actor_of(words, event)
            change = "added" if isinstance(event, notification.ContactAdded) else "removed"
            yield words(f"contact.{kind}_{change}", who=who)
            if event.actor_id:
                yield words("contact.not_you")
        yield words("contact.page", url=self.page("/settings/contacts"))

    def _license(self, event: licensing.LicenseEvent) -> Iterator[str]:
        words, entitlement = self.words, event.entitlement
        if isinstance(event, licensing.LicenseSuspended):
            yield words.term("paused", event.reason)
            if event.reason == "bot_kicked":
                yield words("license.kept")
            return
        if not entitlement.is_self_hosted:
            yield words("license.plan", plan=entitlement.plan_code.title())
        if isinstance(event, licensing.LicenseDowngraded):
            if Feature.ANTINUKE_DETECT not in entitlement.features:
                yield words("license.no_antinuke")
            elif Feature.ANTINUKE_AUTO_ACTION not in entitlement.features:
                yield words("license.no_containment")
            yield words("license.will_warn")
        if self._offers_antinuke(event):
            yield words("license.antinuke_off")
        yield from self._permissions(self.missing_permissions)

    def _offers_antinuke(self, event: licensing.LicenseEvent) -> bool:
        return (
            isinstance(event, UPGRADES)
            and event.entitlement.allows(Feature.ANTINUKE_DETECT)
            and not self.guild.config.antinuke_enabled
        )

    def _permissions(self, missing: Sequence[str]) -> Iterator[str]:
        if "VIEW_AUDIT_LOG" in missing:
            yield self.words("permissions.audit_log")
        if others := [name for name in missing if name != "VIEW_AUDIT_LOG"]:
            names = reports.permission_labels(self.words, others, len(others))
            yield self.words("permissions.others", names=names)

    def page(self, path: str = "") -> Written:
        return self.settings.link(f"guilds/{self.guild.guild_id}{path}")
