"""Containment is a state: until release, the power that a suspect regains is taken again."""

from collections.abc import Callable, Collection, Sequence

from umbra_chassis.known_guilds import get_guild
from umbra_contracts.incident import Named
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.contain.containment import Containment
from umbra_recovery.antinuke.contain.recording import record_measures
from umbra_recovery.antinuke.guarded_guild import GuardedGuild
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.record import records
from umbra_recovery.context import Context
from umbra_recovery.sync import journal


class Recontainment:
    def __init__(
        self, context: Context, containment: Containment, on_recorded: Callable[[], None]
    ) -> None:
        self._context = context
        self._containment = containment
        self._on_recorded = on_recorded

    async def after(self, guarded: GuardedGuild, entries: Sequence[AuditLogEntry]) -> None:
        """At once, where an audit entry shows it. That also names the giver."""
        cache = guarded.cache
        for entry in entries:
            for user_id in [each for each in guarded.suspect_ids if _gives_to(each, entry, cache)]:
                await self._take_again(cache, user_id, entry)

    async def on_sight(self, guild_id: str, user_ids: Collection[str]) -> None:
        """Where only the mirror shows it, as when an invite gives the role."""
        cache = await GuildCache.fetch(self._context.rest, guild_id)
        for user_id in user_ids:
            await self._take_again(cache, user_id, None)

    async def _take_again(
        self, cache: GuildCache, user_id: str, entry: AuditLogEntry | None
    ) -> None:
        context, containment, guild_id = self._context, self._containment, cache.guild_id
        giver_id = entry and entry.actor_id
        async with context.db.connection() as conn:
            record = await records.holding(conn, guild_id, user_id)
            people = await journal.load_people(conn, guild_id, "member", [giver_id or ""])
        if record is None or record.is_being_released or user_id == cache.owner_id:
            return
        giver = None
        if giver_id:
            name = people[giver_id].username if giver_id in people else None
            giver = Named(id=giver_id, name=name or giver_id)
        held = {*await cache.roles_of(context.rest, user_id), *(entry.roles_added if entry else ())}
        cause = entry.id if entry else f"seen:{context.clock().timestamp()}"
        await containment.take_again(cache, user_id, held, cause, giver)
        if entry is None or entry.overwrite_id:
            await containment.revoke_overwrites(cache, user_id, [])
        if entry is None or entry.timeouts:
            await containment.time_out(cache, user_id)
        if measures := await containment.pending.unrecorded(guild_id, [user_id]):
            async with context.db.transaction(guild_id) as tx:
                guild = await get_guild(tx.conn, guild_id)
                await record_measures(tx, guild, record.incident.id, measures, context.clock())
            await containment.pending.mark_recorded(guild_id, measures)
            self._on_recorded()


def _gives_to(user_id: str, entry: AuditLogEntry, cache: GuildCache) -> bool:
    if entry.target_id == user_id:
        is_freed = entry.timeouts is not None and entry.timeouts[1] is None
        return is_freed or bool(cache.power_of(entry.roles_added))
    held = cache.members[user_id].roles if user_id in cache.members else ()
    return bool(entry.permissions_gained & DANGEROUS) and (
        entry.overwrite_id or entry.target_id
    ) in (user_id, *held)
