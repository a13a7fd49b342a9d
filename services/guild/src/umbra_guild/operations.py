"""What owners, managers and the operator can ask of the guild service."""

from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import KnownGuild, bot_not_in_guild, get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.guild import AccessLevel, ConfigChange, ConfigText, Guild, SlugChange
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Invalid
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildConfigUpdated, GuildDeleted
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.guild_state import ChannelType
from umbra_discord.access import Access, Standing
from umbra_discord.rest import DiscordRest
from umbra_guild import config, records, slugs
from umbra_guild.records import Record

_FEATURES = {
    "antinuke_enabled": Feature.ANTINUKE_DETECT,
    "antinuke_auto_action": Feature.ANTINUKE_AUTO_ACTION,
    "antinuke_auto_restore": Feature.ANTINUKE_AUTO_RESTORE,
}
_LEVELS: dict[Standing, AccessLevel] = {Standing.OWNER: "owner", Standing.DELEGATE: "delegate"}


async def _existing(conn: Connection, guild_id: str) -> Record:
    if record := await records.load(conn, guild_id):
        return record
    raise bot_not_in_guild(guild_id)


async def _save_config(
    tx: Transaction, record: Record, changes: dict[str, Any], actor_id: str | None
) -> GuildConfig:
    old, new = record.profile.config, config.changed(record.profile.config, changes)
    fields = [key for key in changes if getattr(old, key) != getattr(new, key)]
    await _publish(
        tx, replace(record, profile=replace(record.profile, config=new)), fields, actor_id
    )
    return new


async def _publish(tx: Transaction, new: Record, fields: list[str], actor_id: str | None) -> None:
    if fields:
        await records.save(tx.conn, new)
        await tx.emit(
            GuildConfigUpdated(
                actor_id=actor_id, guild_id=new.guild_id, profile=new.profile, changed_fields=fields
            )
        )


async def follow_new_ids(tx: Transaction, event: GuildObjectsRecreated, _: Envelope) -> None:
    if record := await records.load(tx.conn, event.guild_id):
        old, new_ids = record.profile.config, event.new_ids
        changes: dict[str, Any] = {
            key: new_ids.get(getattr(old, key), getattr(old, key))
            for key in ("notification_channel_id", "web_join_auto_role_id")
        }
        changes["antinuke_trusted_role_ids"] = [
            new_ids.get(role_id, role_id) for role_id in old.antinuke_trusted_role_ids
        ]
        await _save_config(tx, record, changes, None)


@dataclass(frozen=True)
class Operations:
    db: Database
    rest: DiscordRest
    access: Access

    async def get(self, ref: GuildRef, actor: Actor) -> Guild:
        record, _, standing = await self._admit(ref.guild_id, actor, Standing.MANAGER)
        profile = record.profile
        return Guild(
            id=record.id,
            guild_id=record.guild_id,
            name=profile.name,
            icon_hash=profile.icon_hash,
            slug=profile.slug,
            owner_discord_id=profile.owner_discord_id,
            owner_user_id=None,
            status=record.status,
            bot_installed_at=record.bot_installed_at,
            bot_removed_at=record.bot_removed_at,
            config=profile.config,
            access=_LEVELS.get(standing, "manager"),
        )

    async def update_config(self, change: ConfigChange, actor: Actor) -> GuildConfig:
        guild_id, changes = change.guild_id, change.changes
        needed = max(map(config.standing_for, changes), default=Standing.MANAGER)
        _, known, _ = await self._admit(guild_id, actor, needed)
        known.require_installed()
        wanted = config.changed(known.config, changes)
        for key, feature in _FEATURES.items():
            # Recovery enforces the plan anyway, so the operator may set these ahead of it.
            if changes.get(key) and not actor.is_operator:
                known.require(feature)
        if changes.get("notification_channel_id"):
            kinds = {
                c["id"]: c["type"] for c in await self.rest.get(f"/guilds/{guild_id}/channels")
            }
            if kinds.get(wanted.notification_channel_id) not in (
                ChannelType.TEXT,
                ChannelType.ANNOUNCEMENT,
            ):
                raise Invalid("That is not a text channel that Umbra can see in this server.")
        async with self.db.transaction(guild_id) as tx:
            return await _save_config(
                tx, await _existing(tx.conn, guild_id), changes, actor.user_id
            )

    async def set_config(self, text: ConfigText, actor: Actor) -> Guild:
        if text.key == "slug":
            return await self.change_slug(
                SlugChange(guild_id=text.guild_id, slug=text.value), actor
            )
        changes = {text.key: config.value_of(text.key, text.value)}
        await self.update_config(ConfigChange(guild_id=text.guild_id, changes=changes), actor)
        return await self.get(text, actor)

    async def change_slug(self, change: SlugChange, actor: Actor) -> Guild:
        guild_id = change.guild_id
        await self._admit(guild_id, actor, Standing.OWNER)
        async with self.db.transaction(guild_id) as tx:
            record = await _existing(tx.conn, guild_id)
            if change.slug is None:
                slug = await slugs.slug_from_name(tx, guild_id, record.profile.name)
            else:
                slug = await slugs.chosen_slug(tx, guild_id, change.slug)
            new = replace(record, profile=replace(record.profile, slug=slug))
            await _publish(tx, new, ["slug"] if new != record else [], actor.user_id)
        return await self.get(change, actor)

    async def mark_deleted(self, ref: GuildRef, actor: Actor) -> Guild:
        async with self.db.transaction(ref.guild_id) as tx:
            record = await _existing(tx.conn, ref.guild_id)
            if record.status == "active":
                raise Conflict("Umbra is still in that server, so it is not deleted.")
            if record.status == "removed":
                await records.save(tx.conn, replace(record, status="deleted"))
                await tx.emit(GuildDeleted(guild_id=ref.guild_id, profile=record.profile))
        return await self.get(ref, actor)

    async def _admit(
        self, guild_id: str, actor: Actor, needed: Standing
    ) -> tuple[Record, KnownGuild, Standing]:
        async with self.db.connection() as conn:
            record = await _existing(conn, guild_id)
            entitlement = (await get_guild(conn, guild_id)).entitlement
        # The status and profile in `known_guilds` trail this service's own table.
        known = KnownGuild(guild_id, record.status, None, record.profile, entitlement)
        return record, known, await self.access.check(actor, known, needed)
