"""Does an overlay's later work: restarting its job, renewing its pause, or applying it again."""

from collections.abc import Sequence

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api.restores import Purpose
from umbra_contracts.base import Actor
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_contracts.restore import Notice
from umbra_recovery.context import Context
from umbra_recovery.generated.overlays import list_guilds_with_overlay_due
from umbra_recovery.generated.shield import stop_elevations
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.shield.lockdowns import Lockdowns
from umbra_recovery.shield.reading import read_with_staff
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import OverlayKind
from umbra_recovery.sync.mirror import Mirror

_PURPOSES: dict[tuple[OverlayKind, bool], Purpose] = {
    ("shield", True): "shield_on",
    ("shield", False): "shield_off",
    ("lockdown", True): "lockdown_on",
    ("lockdown", False): "lockdown_off",
}


class OverlayUpkeep:
    def __init__(
        self, context: Context, mirror: Mirror, switches: Switches, lockdowns: Lockdowns
    ) -> None:
        self.tasks = GuildTasks(
            "covers", self._find_due, self._work_on, every_s=2, retry_s=5, at_once=8
        )
        self._context = context
        self._mirror = mirror
        self._switches = switches
        self._lockdowns = lockdowns

    async def on_suspects(self, tx: Transaction, event: SuspectsChanged, _: Envelope) -> None:
        """A suspect's elevation ends, and a released member gets what an overlay owes them."""
        guild_id, now = event.guild_id, self._context.clock()
        await stop_elevations(
            tx.conn, guild_id=guild_id, user_ids=event.suspect_ids, reason="suspect", ended_by=None
        )
        for overlay in (await stored.load(tx.conn, guild_id)).values():
            if overlay.status == "off" and overlay.owed:
                overlay = replace(overlay, is_settled=False, job_id=None, due_at=now)
                await stored.save(tx.conn, guild_id, overlay, now)

    async def note_end(self, tx: Transaction, job: RestoreJobsRow, _: Sequence[Notice]) -> None:
        """A restore that began before a lockdown has built what the lockdown would have taken."""
        lockdown = stored.active(await stored.load(tx.conn, job.guild_id), "lockdown")
        if lockdown and job.purpose == "restore" and job.created_at <= lockdown.since:
            now = self._context.clock()
            await stored.save(
                tx.conn, job.guild_id, replace(lockdown, is_outdated=True, due_at=now), now
            )
            tx.after_commit(self.tasks.wake)

    async def _find_due(self) -> Sequence[str]:
        async with self._context.db.poll() as conn:
            return await list_guilds_with_overlay_due(conn, now=self._context.clock())

    async def _work_on(self, guild_id: str) -> None:
        context = self._context
        async with self._switches.turn(guild_id):
            async with context.db.connection() as conn:
                guild, overlays = await get_guild(conn, guild_id), await stored.load(conn, guild_id)
            now, actor = context.clock(), Actor(locale=guild.locale)
            due = {kind: c for kind, c in overlays.items() if c.due_at and c.due_at <= now}
            if lockdown := due.get("lockdown"):
                if lockdown.is_outdated:
                    await self._lockdowns.lock(guild, actor)
                    return
                await self._lockdowns.keep_pauses(guild_id, lockdown)
            if jobless := [c for c in due.values() if c.job_id is None and not c.is_settled]:
                current = await read_with_staff(context, self._mirror, guild_id)
                purpose = _PURPOSES[jobless[0].kind, jobless[0].is_active]
                await self._switches.run(current, purpose, actor)
