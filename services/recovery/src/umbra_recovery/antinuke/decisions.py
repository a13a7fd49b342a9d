"""What the owner decides about an incident: stop, ban, release, false alarm, or leave the rest."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api import incidents as api
from umbra_contracts.base import Actor
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Forbidden, NotFound
from umbra_contracts.events.recovery import AntiNukeDismissed, AntiNukeReleased
from umbra_discord.words import utc
from umbra_recovery.antinuke.contain.release import give_back, who_gets_what
from umbra_recovery.antinuke.contain.response import Response
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.advice import shown
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.record.reporting import Reporting
from umbra_recovery.antinuke.record.suspects import publish_suspects
from umbra_recovery.antinuke.undo.false_alarm import propose_revert, standing_undos
from umbra_recovery.antinuke.undo.returning_members import await_released
from umbra_recovery.context import Context
from umbra_recovery.generated.incidents import set_incident_pending
from umbra_recovery.generated.returning_members import drop_absentees_of
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.restore.proposals import plan_for
from umbra_recovery.structure.objects import name_of
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror


def _holds_someone(record: Record, guild: KnownGuild) -> bool:
    """Whether ending the incident would give a suspect their power or their delegacy back."""
    has_suspects = not record.is_notice and bool(set(record.suspect_ids) - {guild.owner_id})
    return record.released_at is None and (has_suspects or bool(record.measures))


class Decisions:
    def __init__(
        self,
        context: Context,
        mirror: Mirror,
        response: Response,
        reporting: Reporting,
        on_change: Callable[[str], None],
    ) -> None:
        self._context = context
        self._mirror = mirror
        self._response = response
        self._reporting = reporting
        self._on_change = on_change

    async def contain(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._stop(ref, actor, "contain_incident", bans=False)

    async def ban(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        return await self._stop(ref, actor, "ban_suspects", bans=True)

    async def release(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        guild, record = await self._open(ref, actor, "release_incident")
        if record.incident.status not in ("released", "false_alarm"):
            if _holds_someone(record, guild):
                await self._require_proof(ref, actor, guild, record, "release_incident")
            await give_back(self._context, record, record.own_power_taken)
            await self._close(ref, actor, "released")
        return await self._shown(ref, guild, actor)

    async def dismiss(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        """Marks a false alarm.

        Roles come back now, and the workflow takes back any undo and the rest.
        """
        guild, record = await self._open(ref, actor, "dismiss_incident")
        if record.incident.status != "false_alarm":
            async with self._context.db.connection() as conn:
                is_undone = bool(await standing_undos(conn, record))
            if is_undone or _holds_someone(record, guild):
                await self._require_proof(ref, actor, guild, record, "dismiss_incident")
            at_once = [
                m
                for m in record.measures
                if not (is_undone and (m.causes or m.action.kind == "overwrite_revoked"))
            ]
            await give_back(self._context, record, at_once)
            await self._close(ref, actor, "false_alarm")
        return await self._shown(ref, guild, actor)

    async def resolve(self, ref: api.IncidentRef, actor: Actor) -> api.Incident:
        guild, _ = await self._open(ref, actor, "resolve_incident")
        if (await self._reporting.refresh(ref.guild_id, ref.incident_id)).incident.report.armed_ids:
            raise Conflict(
                "A suspect still has power. Stop them, or release them if you trust them.",
                code="suspect_armed",
            )
        async with self._context.db.transaction(ref.guild_id) as tx:
            record = await records.get(tx.conn, ref.guild_id, ref.incident_id)
            await records.save(tx.conn, replace(record, resolved_revision=record.revision))
        return await self._shown(ref, guild, actor)

    async def preview_release(self, ref: api.IncidentRef, actor: Actor) -> api.ReleasePreview:
        context, guild_id = self._context, ref.guild_id
        await context.access.require(actor, guild_id)
        async with context.db.connection() as conn:
            record = await records.get(conn, guild_id, ref.incident_id)
            undos, new_ids = await standing_undos(conn, record), await newest_ids(conn, guild_id)
            roles = await journal.load_section(conn, guild_id, "role")
            subjects = [each.action.subject_id or "" for each in record.measures]
            people = await journal.load_people(conn, guild_id, "member", subjects)
        names = {each.id: name_of(each) for each in (*roles.values(), *people.values())}
        names |= {old: names[new] for old, new in new_ids.items() if new in names}
        names |= {s.discord_user_id: s.name for s in record.incident.suspects if s.name}
        release = who_gets_what(record, record.own_power_taken, names)
        counts: Counter[Any] = Counter()
        returned, removed = [], []
        with suppress(NotFound):
            if undos:
                current, proposal = await propose_revert(
                    context, self._mirror, guild_id, [u.id for u in undos]
                )
                names = {role.id: role.name for role in proposal.target.roles.values()} | names
                changes = (await plan_for(context, proposal, current)).changes
                members = current.members or {}
                returned = [
                    name_of(members[c.item_id])
                    for c in changes
                    if (c.kind, c.action) == ("ban", "create") and c.item_id in members
                ]
                removed = [c.name for c in changes if (c.kind, c.action) == ("channel", "delete")]
                counts.update(
                    "ban" if c.kind == "ban" else c.action for c in changes if c.action != "reorder"
                )
        return api.ReleasePreview(
            release=release,
            false_alarm=who_gets_what(record, record.measures, names),
            bans=counts.pop("ban", 0),
            changes=dict(counts),
            members_banned=returned,
            channels_removed=removed,
        )

    async def _open(
        self, ref: api.IncidentRef, actor: Actor, action: str
    ) -> tuple[KnownGuild, Record]:
        guild = await self._context.require_owner(actor, ref.guild_id, action)
        async with self._context.db.connection() as conn:
            record = await records.get(conn, ref.guild_id, ref.incident_id)
        guild.require_installed()
        if (
            actor.user_id in record.suspect_ids
            and actor.user_id != guild.owner_id
            and record.is_notice
        ):
            raise Forbidden(
                "This notice is about you, so someone else must decide on it.", code="own_notice"
            )
        return guild, record

    async def _require_proof(
        self, ref: api.IncidentRef, actor: Actor, guild: KnownGuild, record: Record, action: str
    ) -> None:
        operation = api.RELEASE_INCIDENT if action == "release_incident" else api.DISMISS_INCIDENT
        names = [each.name or each.discord_user_id for each in record.incident.suspects]
        subject = " · ".join(filter(None, (utc(record.incident.started_at), ", ".join(names))))
        await self._context.runtime.proofs.require(
            actor, guild, operation, ref, action, subject, basis=sorted(record.suspect_ids)
        )

    async def _stop(
        self, ref: api.IncidentRef, actor: Actor, action: str, *, bans: bool
    ) -> api.Incident:
        guild, record = await self._open(ref, actor, action)
        guild.require(Feature.ANTINUKE_DETECT)
        if record.released_at is not None:
            raise Conflict("Its suspects have been released.", code="incident_released")
        if not (user_ids := [each for each in record.suspect_ids if each != guild.owner_id]):
            raise Conflict(
                "No bot can stop the server's owner."
                if record.suspect_ids
                else "This incident has no suspect.",
                code="nobody_to_stop",
            )
        await self._response.stop_on_request(record, user_ids, actor.user_id, bans=bans)
        return await self._shown(ref, guild, actor)

    async def _close(self, ref: api.IncidentRef, actor: Actor, status: api.IncidentStatus) -> None:
        guild_id, incident_id = ref.guild_id, ref.incident_id
        about: Any = {"guild_id": guild_id, "incident_id": incident_id, "actor_id": actor.user_id}
        async with self._context.db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, incident_id)
            if record.incident.status in (status, "false_alarm"):
                return
            if record.released_at is None:
                now = self._context.clock()
                record = replace(record, released_at=now.timestamp(), lists_returned=True)
                record = record.with_incident(released_at=now)
                taken = [action for action in record.incident.actions_taken if action.succeeded]
                if freed := sorted({a.discord_user_id for a in taken if a.discord_user_id}):
                    await tx.emit(AntiNukeReleased(released_user_ids=freed, **about))
            if status == "false_alarm":
                await drop_absentees_of(tx.conn, incident_id=incident_id)
                await tx.emit(AntiNukeDismissed(**about))
                if await standing_undos(tx.conn, record):
                    record = replace(record, is_reverting=True)
                    await set_incident_pending(tx.conn, id=incident_id, is_pending=True)
            await await_released(tx.conn, record, self._context.clock())
            await records.save(tx.conn, record.with_incident(status=status))
            await publish_suspects(tx, guild_id)

    async def _shown(self, ref: api.IncidentRef, guild: KnownGuild, actor: Actor) -> api.Incident:
        self._on_change(ref.guild_id)
        return shown(
            await self._reporting.refresh(ref.guild_id, ref.incident_id), guild, actor.locale
        )
