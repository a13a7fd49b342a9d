"""Notices installs, kicks and changes of owner.

A gateway event is only a reason to ask Discord. So a replayed or stale event changes nothing, and
what happened during downtime is found in the same way.
"""

import logging
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_contracts.errors import Unavailable
from umbra_contracts.events import guild as events
from umbra_contracts.guild_config import GuildProfile
from umbra_contracts.guild_state import Role
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.permissions import (
    NEEDED_WITHOUT_ADMINISTRATOR,
    guild_permissions,
    permission_names,
)
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.generated import guilds
from umbra_guild.records import Record
from umbra_guild.slugs import slug_from_name

log = logging.getLogger(__name__)

EVENT_NAMES = ("READY", "GUILD_CREATE", "GUILD_UPDATE", "GUILD_DELETE")
_SWEEP_INTERVAL_S = 3600
_RETRY_INTERVAL_S = 10
_GUILDS_A_PAGE = 200
_BOT_ADDED = 28


class Installations:
    def __init__(self, db: Database, rest: DiscordRest) -> None:
        self._db = db
        self._rest = rest
        self._wakeup = Wakeup()
        self._sweep_wanted = True
        self._unanswered: set[str] = set()

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        if any(event.name == "READY" for event in batch):
            await self.on_gap(0)
        changed = (e.guild_id for e in batch if e.guild_id and not e.data().get("unavailable"))
        await self._verify_each(dict.fromkeys(changed))
        if self._unanswered:
            self._wakeup.set()

    async def on_gap(self, _partition: int) -> None:
        self._sweep_wanted = True
        self._wakeup.set()

    async def keep_checking(self) -> None:
        self._sweep_wanted = True
        while True:
            if self._sweep_wanted or not self._unanswered:
                self._sweep_wanted = False
                await self.sweep()
            else:
                await self._verify_each(list(self._unanswered))
            await self._wakeup.wait(_RETRY_INTERVAL_S if self._unanswered else _SWEEP_INTERVAL_S)

    async def sweep(self) -> None:
        async with self._db.connection() as conn:
            guild_ids = set(await guilds.list_active(conn))
        after = 0
        while page := await self._rest.get("/users/@me/guilds", after=after):
            guild_ids.update(guild["id"] for guild in page)
            if len(page) < _GUILDS_A_PAGE:
                break
            after = max(int(guild["id"]) for guild in page)
        await self._verify_each(guild_ids)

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
                if old and old.status == "active" and old.observed_at <= now:
                    await _remove(tx, old, now)
            return
        joined_at = datetime.fromisoformat(bot["joined_at"])
        async with self._db.connection() as conn:
            is_new = _is_new(await records.load(conn, guild_id), joined_at)
        installer = await self._installer(guild_id) if is_new else None
        async with self._db.transaction(guild_id) as tx:
            old = await records.load(tx.conn, guild_id)
            if old and old.observed_at > now:
                return
            if old and old.status == "active" and _is_new(old, joined_at):
                await _remove(tx, old, now)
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
                await tx.emit(_changed(old, new))

    async def _installer(self, guild_id: str) -> str | None:
        try:
            found = await self._rest.get(f"/guilds/{guild_id}/audit-logs", action_type=_BOT_ADDED)
        except DiscordRefused:
            return None
        ours = (e for e in found["audit_log_entries"] if e["target_id"] == self._rest.bot_id)
        return next((entry["user_id"] for entry in ours), None)


def _is_new(old: Record | None, joined_at: datetime) -> bool:
    return old is None or old.status != "active" or old.bot_installed_at != joined_at


async def _remove(tx: Transaction, old: Record, now: datetime) -> None:
    await records.save(tx.conn, replace(old, status="removed", bot_removed_at=now, observed_at=now))
    await tx.emit(events.BotKicked(guild_id=old.guild_id, profile=old.profile))


async def _profile(tx: Transaction, old: Record | None, guild: dict[str, Any]) -> GuildProfile:
    facts = {
        "name": guild["name"],
        "owner_discord_id": guild["owner_id"],
        "icon_hash": guild["icon"],
        "preferred_locale": guild["preferred_locale"],
        "system_channel_id": guild["system_channel_id"],
    }
    if old is None:
        return GuildProfile(slug=await slug_from_name(tx, guild["id"], guild["name"]), **facts)
    if old.profile.owner_discord_id != guild["owner_id"]:
        # The old owner named them, and the new one has not.
        facts["config"] = replace(old.profile.config, delegate_user_ids=[])
    return replace(old.profile, **facts)


def _installed(
    old: Record | None, new: Record, by: str | None, guild: dict[str, Any], bot: dict[str, Any]
) -> events.BotInstalled:
    roles = {role.id: role for role in msgspec.convert(guild["roles"], list[Role])}
    held = guild_permissions(new.guild_id, roles, bot["roles"])
    return events.BotInstalled(
        actor_id=by,
        guild_id=new.guild_id,
        discord_guild_id=new.guild_id,
        profile=new.profile,
        installer_user_id=by or new.profile.owner_discord_id,
        reinstalled=old is not None,
        was_deleted=old is not None and old.status == "deleted",
        missing_permissions=permission_names(int(NEEDED_WITHOUT_ADMINISTRATOR) & ~held),
    )


def _changed(old: Record, new: Record) -> events.GuildProfileEvent:
    before, after = old.profile.owner_discord_id, new.profile.owner_discord_id
    if before == after:
        return events.GuildProfileUpdated(guild_id=new.guild_id, profile=new.profile)
    return events.GuildOwnerChanged(
        guild_id=new.guild_id, profile=new.profile, old_discord_id=before, new_discord_id=after
    )
