"""Starting and lifting a lockdown. The gravest part is done at once, and needs no Temporal."""

import asyncio
from contextlib import suppress
from datetime import timedelta

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.api import shield as api
from umbra_contracts.api.restores import RestoreJob
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Forbidden, Unavailable
from umbra_contracts.events.shield import LockdownLifted, LockdownStarted
from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads.guild import Pauses
from umbra_recovery.antinuke.record import records
from umbra_recovery.context import Context
from umbra_recovery.shield.elevations import Elevations
from umbra_recovery.shield.ledger_text import changes_of
from umbra_recovery.shield.lockdown_permissions import most_urgent
from umbra_recovery.shield.masks import LOCKED, reach_of
from umbra_recovery.shield.reading import read_structure
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import Overlay, active
from umbra_recovery.structure.ledger import Edit, redone

_PAUSE = timedelta(hours=23)
_REASON = "Umbra lockdown"
_NO_WAIT_S = 1


async def may_lock_down(
    context: Context, guild: KnownGuild, state: GuildState, user_id: str
) -> bool:
    """Whether they hold the role that the owner has chosen for lockdowns, and are not a suspect."""
    member = (state.members or {}).get(user_id)
    is_staff = member is not None and guild.config.lockdown_role_id in member.roles
    return is_staff and user_id not in await context.suspects(guild.guild_id)


class Lockdowns:
    def __init__(self, context: Context, switches: Switches, elevations: Elevations) -> None:
        self._context = context
        self._switches = switches
        self._elevations = elevations

    async def get(self, ref: GuildRef, actor: Actor) -> api.Lockdown:
        context, guild_id = self._context, ref.guild_id
        guild = await self._as_staff(actor, guild_id)
        guild = guild or await context.access.require(actor, guild_id)
        async with context.db.connection() as conn:
            overlay = await stored.latest(conn, guild_id, "lockdown")
            job = await self._switches.job_of(conn, overlay)
        if overlay is None or overlay.status == "off":
            return api.Lockdown(status="off", job=job)
        state = await self._switches.last_known(guild)
        return api.Lockdown(
            status=overlay.status,
            since=overlay.since,
            started_by=overlay.actor_id if overlay.is_active else None,
            roles_above=reach_of(state, context.rest.bot_id).above(state, overlay.mask),
            job=job,
        )

    async def start(self, ref: GuildRef, actor: Actor) -> RestoreJob:
        context, guild_id = self._context, ref.guild_id
        guild = await self._as_staff(actor, guild_id)
        try:
            guild = guild or await context.require_owner(actor, guild_id, "lockdown")
        except Forbidden as refusal:
            if refusal.code != "owner_or_delegate_only":
                raise
            raise Forbidden(
                "Only the owner, a delegate, or staff with the role that the owner has chosen for "
                "this may start a lockdown.",
                code="lockdown_staff_only",
            ) from None
        guild.require(Feature.LOCKDOWN)
        async with self._switches.turn(guild_id):
            return await self.lock(guild, actor)

    async def lock(self, guild: KnownGuild, actor: Actor) -> RestoreJob:
        """Starts a lockdown, or renews one to take what was given since. Hold the guild's turn."""
        context, guild_id, switches = self._context, guild.guild_id, self._switches
        current, live = await asyncio.gather(
            read_structure(context, guild_id),
            context.rest.send(calls.get_guild(guild_id), urgent=True),
        )
        visible, overlays = await switches.load(current)
        overlay = switches.lockdown_over(guild, visible, overlays, actor.user_id)
        overlay = replace(overlay, earlier_pauses=overlay.earlier_pauses or live.pauses)
        above = reach_of(current, context.rest.bot_id).above(current, LOCKED)
        started = LockdownStarted(
            guild_id=guild_id,
            actor_id=actor.user_id,
            roles_above=above,
            changes=changes_of(current, overlay.edits),
        )
        events = [] if active(overlays, "lockdown") else [started]

        async def strike() -> None:
            for wave in most_urgent(guild_id, overlay.edits):
                await asyncio.gather(*(self._edit_role(current, each) for each in wave))
            await self.keep_pauses(guild_id, overlay)
            self._elevations.tasks.wake()

        return await switches.switch(
            current, overlays | {"lockdown": overlay}, events, "lockdown_on", actor, first=strike
        )

    async def lift(self, ref: GuildRef, actor: Actor) -> RestoreJob:
        context, guild_id, switches = self._context, ref.guild_id, self._switches
        (await context.require_owner(actor, guild_id, "lift_lockdown")).require_installed()
        async with switches.turn(guild_id):
            current = await read_structure(context, guild_id)
            _, overlays = await switches.load(current)
            lifted = LockdownLifted(guild_id=guild_id, actor_id=actor.user_id)
            events = [lifted] if active(overlays, "lockdown") else []
            if events and not actor.is_operator:
                await self._require_suspects_stopped(guild_id)
            if earlier := overlays.get("lockdown"):
                await switches.require_no_restore(guild_id)
                overlays["lockdown"] = await switches.lifted(guild_id, earlier, actor)

            async def reopen() -> None:
                if overlay := overlays.get("lockdown"):
                    await self.keep_pauses(guild_id, overlay)

            return await switches.switch(
                current, overlays, events, "lockdown_off", actor, first=reopen
            )

    async def keep_pauses(self, guild_id: str, overlay: Overlay) -> None:
        """Pauses invites and DMs for another day, or puts them back as they were."""
        context, now = self._context, self._context.clock()
        if overlay.earlier_pauses is None:
            return
        wanted = Pauses(invites_disabled_until=now + _PAUSE, dms_disabled_until=now + _PAUSE)
        if not overlay.is_active:
            wanted = overlay.earlier_pauses.as_of(now)
        try:
            await context.rest.send(calls.set_pauses(guild_id, wanted), reason=_REASON, urgent=True)
        except Unavailable:
            await self._switches.note_pauses(guild_id, overlay, is_done=False)
        except DiscordRefused:
            # The checkup says so for as long as it lasts.
            await self._switches.note_pauses(guild_id, overlay, is_done=not overlay.is_active)
        else:
            await self._switches.note_pauses(guild_id, overlay, is_done=True)

    async def _require_suspects_stopped(self, guild_id: str) -> None:
        """Refuses while a suspect whom Umbra can stop is still free.

        Other suspects do not count, or the lockdown could never be lifted.
        """
        async with self._context.db.connection() as conn:
            attacks = [each.incident for each in await records.latest(conn, guild_id, "attack")]
        for incident in attacks:
            if incident.report.stage == "unstopped" and incident.report.can_stop:
                raise Conflict(
                    "A suspect has not been stopped, and would get their power back. Open the "
                    "incident, and stop them or call it a false alarm first.",
                    code="suspect_unstopped",
                    incident_id=str(incident.id),
                )

    async def _edit_role(self, current: GuildState, edit: Edit) -> None:
        """Edits one role ahead of the job. If this fails, the job tries again and reports it."""
        role = redone(current, [edit]).roles[edit.subject_id]
        if role != current.roles[role.id]:
            call = calls.edit_role(current.guild_id, role.id, {"permissions": role.permissions})
            with suppress(DiscordRefused, Unavailable):
                await self._context.rest.send(
                    call, reason=_REASON, urgent=True, max_wait_s=_NO_WAIT_S
                )

    async def _as_staff(self, actor: Actor, guild_id: str) -> KnownGuild | None:
        context = self._context
        async with context.db.connection() as conn:
            guild = await get_guild(conn, guild_id)
        if not (actor.user_id and guild.config.lockdown_role_id and guild.status == "active"):
            return None
        state = await read_structure(context, guild_id, actor.user_id)
        return guild if await may_lock_down(context, guild, state, actor.user_id) else None
