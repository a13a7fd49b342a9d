"""Stores each incident's alert, and queues an edit of its sent copies when it changes."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.events import recovery
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import MemberJoinedViaWebJoin, MemberRestored
from umbra_contracts.incident import Report, standing_failures
from umbra_notification.generated import alerts, guilds
from umbra_notification.intake import Intake
from umbra_notification.policies import undone_incident

_FOLLOWS_RESTORES_FOR = timedelta(days=7)
_STOPPING = ("roles_removed", "bot_disarmed", "bot_kicked", "overwrite_revoked", "banned")


@dataclass(frozen=True)
class StoredAlert:
    incident: recovery.IncidentUpdated
    waiting: recovery.RestoreWaiting | None
    started_at: datetime | None
    recreated_ids: list[str]
    can_bring_back: bool = True


async def get_alert(conn: Connection, incident_id: UUID | None) -> StoredAlert | None:
    if incident_id is None or not (row := await alerts.get_alert(conn, incident_id=incident_id)):
        return None
    return StoredAlert(
        msgspec.json.decode(row.incident, type=recovery.IncidentUpdated),
        msgspec.json.decode(row.waiting, type=recovery.RestoreWaiting) if row.waiting else None,
        row.started_at,
        row.recreated_ids,
        bool(await guilds.count_join_link_use(conn, guild_id=row.guild_id)),
    )


async def note_remembered(
    tx: Transaction, event: MemberJoinedViaWebJoin | MemberRestored, _: Envelope
) -> None:
    await guilds.note_join_link_use(tx.conn, guild_id=event.guild_id)


def readers_of(incident: recovery.IncidentUpdated, guild: KnownGuild) -> list[str | None]:
    """Who may read the whole alert. None stands for an owner who is not known yet."""
    suspects = {each.discord_user_id for each in incident.suspects} | guild.suspect_ids
    delegates = [each for each in guild.config.delegate_user_ids if each not in suspects]
    return list(dict.fromkeys([guild.owner_id, *delegates]))


def first_report(
    event: recovery.AntiNukeTriggered,
    owner_id: str | None,
    earlier: recovery.IncidentUpdated | None = None,
) -> recovery.IncidentUpdated:
    """What can be said until recovery's own report arrives. In doubt, a suspect has power."""
    if earlier and earlier.severity == "notice":
        earlier = None
    known = {each.discord_user_id: each for each in (earlier.suspects if earlier else [])}
    suspects = known | {each.discord_user_id: each for each in event.suspects}
    actions = list(earlier.actions_taken) if earlier else []
    actions += [each for each in event.actions_taken if each not in actions]
    report = earlier.report if earlier else Report()

    def failures(user_id: str) -> list[str]:
        return standing_failures([each for each in actions if each.discord_user_id == user_id])

    stopped = {a.discord_user_id for a in actions if a.succeeded and a.kind in _STOPPING}
    new = [each for each in suspects if each not in known]
    armed = [each for each in new if each not in stopped or failures(each)]
    in_reach = {
        e for e in new if e != owner_id and not {"is_owner", "outranks_bot"} & {*failures(e)}
    }
    # The work of the owner, of a trusted account or of nobody is undone only on request.
    will_undo = event.auto_restore and any(
        not each.trusted and each.discord_user_id != owner_id for each in suspects.values()
    )
    if new or not earlier:
        report = replace(
            report,
            stage="unstopped" if armed or report.armed_ids else "stopped",
            armed_ids=[*report.armed_ids, *armed],
            can_stop=report.can_stop or bool(in_reach.intersection(armed)),
            can_ban=report.can_ban or bool(in_reach),
            will_undo=will_undo,
            needs_undo=not will_undo,
        )
    return recovery.IncidentUpdated(
        guild_id=event.guild_id,
        incident_id=event.incident_id,
        pattern=event.pattern,
        suspects=list(suspects.values()),
        actions_taken=actions,
        damage=event.damage,
        auto_action=event.auto_action,
        is_released=bool(earlier and earlier.is_released and not new),
        report=report,
        why=event.why,
    )


def first_notice(event: recovery.AntiNukeNoticed) -> recovery.IncidentUpdated:
    return recovery.IncidentUpdated(
        guild_id=event.guild_id,
        incident_id=event.incident_id,
        pattern=event.pattern,
        suspects=event.suspects,
        actions_taken=[],
        damage={},
        auto_action=False,
        is_released=False,
        report=Report(stage="noticed"),
        severity="notice",
        why=event.why,
    )


@dataclass(frozen=True)
class Alerts:
    intake: Intake

    async def open(
        self, tx: Transaction, event: recovery.AntiNukeTriggered, envelope: Envelope
    ) -> None:
        guild = await get_guild(tx.conn, event.guild_id)
        stored = await get_alert(tx.conn, event.incident_id)
        incident = first_report(event, guild.owner_id, stored.incident if stored else None)
        await self._save(tx, incident, event.started_at)
        readers = readers_of(incident, guild)
        await self.intake.queue_alert(tx, envelope.id, event, readers)

    async def open_notice(
        self, tx: Transaction, event: recovery.AntiNukeNoticed, envelope: Envelope
    ) -> None:
        stored = await get_alert(tx.conn, event.incident_id)
        if stored and stored.incident.severity == "attack":
            return
        notice = first_notice(event)
        if stored:
            notice = replace(notice, damage=stored.incident.damage, report=stored.incident.report)
        await self._save(tx, notice)
        guild = await get_guild(tx.conn, event.guild_id)
        await self.intake.queue_notice(tx, envelope.id, event, guild)

    async def update(self, tx: Transaction, event: recovery.IncidentUpdated, _: Envelope) -> None:
        stored = await get_alert(tx.conn, event.incident_id)
        if stored and stored.incident != event:
            await self._save(tx, event)

    async def note_restore(
        self, tx: Transaction, event: recovery.RestoreEvent, _: Envelope
    ) -> None:
        """An undo's wait for Discord is in no report, and would otherwise look like a hang."""
        stored = await get_alert(tx.conn, undone_incident(event))
        waiting = event if isinstance(event, recovery.RestoreWaiting) else None
        if stored and stored.waiting != waiting:
            incident_id = stored.incident.incident_id
            await alerts.save_wait(tx.conn, incident_id=incident_id, waiting=waiting)
            await self._revise(tx, incident_id)

    async def note_recreated(
        self, tx: Transaction, event: recovery.GuildObjectsRecreated, _: Envelope
    ) -> None:
        since = self.intake.clock() - _FOLLOWS_RESTORES_FOR
        ids = list(event.new_ids.values())
        await alerts.note_recreated(tx.conn, guild_id=event.guild_id, ids=ids, since=since)

    async def note_binned(
        self, tx: Transaction, event: recovery.ChannelsBinned, _: Envelope
    ) -> None:
        ids = [each.id for each in (*event.channels, *event.still_visible)]
        await guilds.add_binned(tx.conn, guild_id=event.guild_id, channel_ids=ids)
        # An edit moves a post out of the bin.
        since = self.intake.clock() - _FOLLOWS_RESTORES_FOR
        await alerts.revise_posts(tx.conn, guild_id=event.guild_id, since=since)
        tx.after_commit(self.intake.queued.set)

    async def note_unbinned(
        self, tx: Transaction, event: recovery.ChannelLeftBin, _: Envelope
    ) -> None:
        await guilds.remove_binned(tx.conn, guild_id=event.guild_id, channel_id=event.channel.id)

    async def _save(
        self,
        tx: Transaction,
        incident: recovery.IncidentUpdated,
        started_at: datetime | None = None,
    ) -> None:
        await alerts.save(
            tx.conn,
            incident_id=incident.incident_id,
            guild_id=incident.guild_id,
            incident=incident,
            started_at=started_at,
            updated_at=self.intake.clock(),
        )
        await self._revise(tx, incident.incident_id)

    async def _revise(self, tx: Transaction, incident_id: UUID) -> None:
        await alerts.revise(tx.conn, incident_id=incident_id)
        tx.after_commit(self.intake.queued.set)
