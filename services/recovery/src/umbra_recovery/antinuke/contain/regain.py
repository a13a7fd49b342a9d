"""Containment is a state: until release, the power that a suspect regains is taken again."""

from collections.abc import Callable, Collection, Sequence

from umbra_chassis.known_guilds import get_guild
from umbra_contracts.incident import Named
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.contain.containment import Containment
from umbra_recovery.antinuke.read.view import GuildView
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.recording import record_measures
from umbra_recovery.antinuke.watch import Watch
from umbra_recovery.context import Context
from umbra_recovery.sync import journal


class Regain:
    def __init__(
        self, context: Context, containment: Containment, on_recorded: Callable[[], None]
    ) -> None:
        self._context = context
        self._containment = containment
        self._on_recorded = on_recorded

    async def after(self, watch: Watch, entries: Sequence[AuditLogEntry]) -> None:
        """At once, where an audit entry shows it. That also names the giver."""
        view = watch.view
        for entry in entries:
            for user_id in [each for each in watch.suspect_ids if _gives_to(each, entry, view)]:
                await self._take_again(view, user_id, entry)

    async def on_sight(self, guild_id: str, user_ids: Collection[str]) -> None:
        """Where only the mirror shows it, as when an invite gives the role."""
        view = await GuildView.fetch(self._context.rest, guild_id)
        for user_id in user_ids:
            await self._take_again(view, user_id, None)

    async def _take_again(self, view: GuildView, user_id: str, entry: AuditLogEntry | None) -> None:
        context, containment, guild_id = self._context, self._containment, view.guild_id
        giver_id = entry and entry.actor_id
        async with context.db.connection() as conn:
            record = await records.holding(conn, guild_id, user_id)
            people = await journal.load_people(conn, guild_id, "member", [giver_id or ""])
        if record is None or record.is_being_released or user_id == view.owner_id:
            return
        giver = None
        if giver_id:
            name = people[giver_id].username if giver_id in people else None
            giver = Named(id=giver_id, name=name or giver_id)
        held = {*await view.roles_of(context.rest, user_id), *(entry.roles_added if entry else ())}
        cause = entry.id if entry else f"seen:{context.clock().timestamp()}"
        await containment.take_again(view, user_id, held, cause, giver)
        if entry is None or entry.overwrite_id:
            await containment.revoke_overwrites(view, user_id, [])
        if entry is None or entry.timeouts:
            await containment.time_out(view, user_id)
        if measures := await containment.notes.unrecorded(guild_id, [user_id]):
            async with context.db.transaction(guild_id) as tx:
                guild = await get_guild(tx.conn, guild_id)
                await record_measures(tx, guild, record.incident.id, measures, context.clock())
            await containment.notes.mark_recorded(guild_id, measures)
            self._on_recorded()


def _gives_to(user_id: str, entry: AuditLogEntry, view: GuildView) -> bool:
    if entry.target_id == user_id:
        is_freed = entry.timeouts is not None and entry.timeouts[1] is None
        return is_freed or bool(view.power_of(entry.roles_added))
    held = view.members[user_id].roles if user_id in view.members else ()
    return bool(entry.permissions_gained & DANGEROUS) and (
        entry.overwrite_id or entry.target_id
    ) in (user_id, *held)
