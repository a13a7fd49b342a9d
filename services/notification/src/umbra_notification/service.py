"""Notification as a service."""

from pathlib import Path

from umbra_chassis.loops import Wakeup
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import notification as api
from umbra_contracts.api import reach
from umbra_contracts.events import recovery
from umbra_contracts.events.guild import (
    GuildDataErased,
    GuildProfileEvent,
    MemberJoinedViaWebJoin,
    MemberRestored,
)
from umbra_contracts.events.identity import IdentityEvent, SecondFactorsChanged, UserErased
from umbra_contracts.events.pending import PendingActionAsked, PendingActionEnded
from umbra_discord.pending_access import serve_proofs
from umbra_discord.wiring import connect_domain
from umbra_notification import alert_tests
from umbra_notification.alerts import Alerts, note_remembered
from umbra_notification.channel_setup import ChannelSetup
from umbra_notification.contacts import wiring as contacts
from umbra_notification.contacts.changes import ContactChanges
from umbra_notification.delivery import Delivery
from umbra_notification.factor_changes import FactorChanges
from umbra_notification.history import History
from umbra_notification.intake import Intake
from umbra_notification.pending_actions import Announcements
from umbra_notification.policies import POLICIES
from umbra_notification.preferences import UserPreferences, erase_reader, note_login
from umbra_notification.sending import Sender
from umbra_notification.settings import NotificationSettings


async def assemble(runtime: Runtime[NotificationSettings]) -> None:
    db, settings, queued = runtime.db, runtime.settings, Wakeup()
    rest, access = await connect_domain(runtime)
    serve_proofs(runtime, access)

    intake = Intake(settings, runtime.clock, queued)
    runtime.events.on(GuildProfileEvent, intake.address_owner)
    runtime.events.on(GuildDataErased, intake.erase)
    runtime.events.on(IdentityEvent, note_login)
    runtime.events.on(UserErased, erase_reader)
    for kind in POLICIES:
        runtime.events.on(kind, intake.take)
    announcements, factors = Announcements(db, intake), FactorChanges(db, queued)
    runtime.events.on(PendingActionAsked, announcements.open)
    runtime.events.on(PendingActionEnded, announcements.close)
    runtime.jobs.add("tell-delegates", announcements.tell_delegates, every_s=60)
    runtime.events.on(SecondFactorsChanged, factors.tell)
    runtime.api.handle(api.OBJECT_TO_RESET, factors.object_to_reset)
    runtime.events.on(MemberJoinedViaWebJoin, note_remembered)
    runtime.events.on(MemberRestored, note_remembered)
    alerts = Alerts(intake)
    runtime.events.on(recovery.AntiNukeTriggered, alerts.open)
    runtime.events.on(recovery.AntiNukeNoticed, alerts.open_notice)
    runtime.events.on(recovery.IncidentUpdated, alerts.update)
    runtime.events.on(recovery.RestoreEvent, alerts.note_restore)
    runtime.events.on(recovery.GuildObjectsRecreated, alerts.note_recreated)
    runtime.events.on(recovery.ChannelsBinned, alerts.note_binned)
    runtime.events.on(recovery.ChannelLeftBin, alerts.note_unbinned)
    own_contacts, outside = contacts.register(runtime, rest, access, ContactChanges(intake))
    delivery = Delivery(db, Sender(db, rest, settings), outside, intake)
    runtime.add_loop("consumers", "delivery", delivery.run)

    channels = ChannelSetup(db, runtime.redis, rest, access)
    tests = alert_tests.AlertTests(db, rest, access, channels, own_contacts)
    runtime.api.handle(reach.GET_REACH, tests.reach)
    runtime.api.handle(reach.MAKE_ALERT_CHANNEL, channels.make)
    runtime.api.handle(reach.SEND_TEST_ALERT, tests.send)
    runtime.events.on(GuildDataErased, alert_tests.erase_of_guild)
    runtime.events.on(UserErased, alert_tests.erase_of_owner)

    readers, history = UserPreferences(db), History(db, settings, queued)
    runtime.api.handle(api.GET_PREFERENCES, readers.get)
    runtime.api.handle(api.SET_PREFERENCES, readers.set)
    runtime.api.handle(api.GET_TIME_ZONE, readers.time_zone)
    runtime.api.handle(api.SET_TIME_ZONE, readers.set_time_zone)
    runtime.api.handle(api.NOTE_LOCALE, readers.note_locale)
    runtime.api.handle(api.LIST_NOTIFICATIONS, history.list)
    runtime.api.handle_for_operator(api.RETRY_NOTIFICATIONS, history.retry)
    runtime.jobs.add("prune-messages", history.prune, every_s=6 * 3600)


SERVICE = Service(
    "notification", NotificationSettings, assemble, Path(__file__).parent / "migrations"
)
