"""Notices installs, kicks and changes of owner.

A gateway event is only a reason to ask Discord. So a replayed or stale event changes nothing, and
what happened during downtime is found in the same way.
"""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_contracts.errors import Unavailable
from umbra_contracts.events import guild as events
from umbra_contracts.guild_config import GuildProfile
from umbra_discord.audit_log import who_added
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.permissions import (
    lacking_for_umbra,
    permission_names,
    roles_by_id,
)
from umbra_discord.rest import DiscordRest
from umbra_guild import absence, records
from umbra_guild.generated import guilds
from umbra_guild.records import Record
from umbra_guild.slugs import slug_from_name

log = logging.getLogger(__name__)

EVENT_NAMES = ("READY", "GUILD_CREATE", "GUILD_UPDATE", "GUILD_DELETE")
_SWEEP_INTERVAL = timedelta(hours=1)
_RECHECK_AFTER = timedelta(days=1)
# Two calls a guild, so rechecks take at most a fifth of Discord's global limit.
_RECHECK_PAUSE_S = 0.2
_IDLE_PAUSE_S = 2
_RETRY_PAUSE_S = 10
_GUILDS_A_PAGE = 200


class Installations:
    def __init__(self, db: Database, rest: DiscordRest) -> None:
        self._db = db
        self._rest = rest
        self._wakeup = Wakeup()
        self._sweep_at = self._doubted_at = db.clock()
        self._unanswered: set[str] = set()

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        changed: dict[str, None] = {}
        for event in batch:
            if event.name == "READY":
                self._sweep_soon()
            elif await self._is_news(event):
                changed[event.guild_id] = None
        await self._verify_each(changed)

    def doubt_everything(self) -> None:
        self._doubted_at = self._db.clock()
        self._sweep_soon()

    async def keep_checking(self) -> None:
        while True:
            now = self._db.clock()
            if now >= self._sweep_at:
                asked_for = self._sweep_at
                await self._sweep()
                if self._sweep_at == asked_for:
                    self._sweep_at = now + _SWEEP_INTERVAL
            async with self._db.connection() as conn:
                stale = await guilds.get_longest_unobserved(
                    conn,
                    active_before=max(self._doubted_at, now - _RECHECK_AFTER),
                    removed_before=now - _RECHECK_AFTER,
                )
            if stale:
                self._unanswered.add(stale)
            await self._verify_each(list(self._unanswered))
            pause_s = _RECHECK_PAUSE_S if stale else _IDLE_PAUSE_S
            await self._wakeup.wait(_RETRY_PAUSE_S if self._unanswered else pause_s)

    def _sweep_soon(self) -> None:
        self._sweep_at = self._db.clock()
        self._wakeup.set()

    async def _is_news(self, event: GatewayEvent) -> bool:
        """A new connection describes every guild again, which must not cost a call for each."""
        guild = event.data()
        if guild.get("unavailable"):
            return False
        async with self._db.connection() as conn:
            old = await records.load(conn, event.guild_id)
            if event.name == "GUILD_DELETE" or old is None or old.status != "active":
                return True
            if replace(old.profile, **_facts(guild)) != old.profile:
                return True
            if event.name == "GUILD_CREATE":
                if _is_new(old, datetime.fromisoformat(guild["joined_at"])):
                    return True
                at = moment(event.received_at)
                await guilds.mark_observed(conn, guild_id=event.guild_id, at=at)
        return False

    async def _sweep(self) -> None:
        """Finds joins and kicks, at one call for 200 guilds."""
        async with self._db.connection() as conn:
            believed = set(await guilds.list_active(conn))
        listed: set[str] = set()
        after = 0
        while page := await self._rest.get("/users/@me/guilds", after=after):
            listed.update(guild["id"] for guild in page)
            if len(page) < _GUILDS_A_PAGE:
                break
            after = max(int(guild["id"]) for guild in page)
        await self._verify_each(believed ^ listed)

    async def _verify_each(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            try:
                await self._verify(guild_id)
                self._unanswered.discard(guild_id)
            except Unavailable:
                log.warning("Discord did not answer for guild %s; it stays as it was", guild_id)
                self._unanswered.add(guild_id)

    async def _verify(self, guild_id: str) -> None:
        now = self._db.clock()
        try:
            guild = await self._rest.get(f"/guilds/{guild_id}")
            bot = await self._rest.get(f"/guilds/{guild_id}/members/{self._rest.bot_id}")
        except DiscordRefused as refusal:
            if not refusal.means_bot_is_absent:
                raise
            async with self._db.transaction(guild_id) as tx:
                old = await records.load(tx.conn, guild_id)
                if old and old.observed_at <= now:
                    unknown = refusal.code == Code.UNKNOWN_GUILD
                    await absence.note_absence(tx, old, now, unknown=unknown)
            return
        joined_at = datetime.fromisoformat(bot["joined_at"])
        async with self._db.connection() as conn:
            is_new = _is_new(await records.load(conn, guild_id), joined_at)
        installer = await who_added(self._rest, guild_id, self._rest.bot_id) if is_new else None
        async with self._db.transaction(guild_id) as tx:
            old = await records.load(tx.conn, guild_id)
            if old and old.observed_at > now:
                return
            if old and old.status == "active" and _is_new(old, joined_at):
                await absence.remove(tx, old, now)
            new = Record(
                id=old.id if old else new_id(),
                guild_id=guild_id,
                status="active",
                profile=await _profile(tx, old, guild),
                bot_installed_at=joined_at,
                bot_removed_at=None,
                observed_at=now,
            )
            await records.save(tx.conn, new)
            if _is_new(old, joined_at):
                await tx.emit(_installed(old, new, installer, guild, bot))
            if old and old.profile != new.profile:
                await tx.emit(await _changed(tx, old, new))


def _is_new(old: Record | None, joined_at: datetime) -> bool:
    return old is None or old.status != "active" or old.bot_installed_at != joined_at


def _facts(guild: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": guild["name"],
        "owner_discord_id": guild["owner_id"],
        "icon_hash": guild["icon"],
        "preferred_locale": guild["preferred_locale"],
        "system_channel_id": guild["system_channel_id"],
    }


async def _profile(tx: Transaction, old: Record | None, guild: dict[str, Any]) -> GuildProfile:
    facts = _facts(guild)
    if old is None:
        return GuildProfile(slug=await slug_from_name(tx, guild["id"], guild["name"]), **facts)
    if old.profile.owner_discord_id != guild["owner_id"]:
        # The old owner named them, and the new one has not.
        facts["config"] = replace(old.profile.config, delegate_user_ids=[])
    return replace(old.profile, **facts)


def _installed(
    old: Record | None, new: Record, by: str | None, guild: dict[str, Any], bot: dict[str, Any]
) -> events.BotInstalled:
    lacking = lacking_for_umbra(new.guild_id, roles_by_id(guild["roles"]), bot["roles"])
    return events.BotInstalled(
        actor_id=by,
        guild_id=new.guild_id,
        discord_guild_id=new.guild_id,
        profile=new.profile,
        installer_user_id=by or new.profile.owner_discord_id,
        reinstalled=old is not None,
        was_deleted=old is not None and old.status == "deleted",
        missing_permissions=permission_names(lacking),
    )


async def _changed(tx: Transaction, old: Record, new: Record) -> events.GuildProfileEvent:
    before, after = old.profile.owner_discord_id, new.profile.owner_discord_id
    if before == after:
        return events.GuildProfileUpdated(guild_id=new.guild_id, profile=new.profile)
    return events.GuildOwnerChanged(
        guild_id=new.guild_id,
        profile=new.profile,
        old_discord_id=before,
        new_discord_id=after,
        old_owner_id=await guilds.get_user_id(tx.conn, discord_user_id=before),
        new_owner_id=await guilds.get_user_id(tx.conn, discord_user_id=after),
    )
