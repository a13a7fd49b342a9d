"""Handles requests to change a guild's settings or its slug."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.proofs import Proofs
from umbra_contracts.api.guild import (
    ALLOW,
    SET_CONFIG,
    UPDATE_CONFIG,
    Choice,
    ConfigChange,
    ConfigChoices,
    ConfigText,
    Guild,
    NewAllowance,
    SlugChange,
)
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Forbidden, Invalid
from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.guild_state import ChannelType
from umbra_discord import calls
from umbra_discord.access import Standing, refuse_suspect
from umbra_discord.payloads import was_read
from umbra_discord.permissions import role_rank
from umbra_discord.rest import DiscordRest
from umbra_guild import records, slugs
from umbra_guild.access import GuildAccess
from umbra_guild.assignable_roles import GuildRoles
from umbra_guild.config import allowances, values
from umbra_guild.config.concurrent_edits import merged
from umbra_guild.config.name_lookup import with_ids
from umbra_guild.config.saving import save_and_publish, save_config
from umbra_guild.config.weakening import weakened_fields, weakening_subject
from umbra_guild.directory import Directory

_FEATURES = {
    "antinuke_enabled": Feature.ANTINUKE_DETECT,
    "antinuke_auto_action": Feature.ANTINUKE_AUTO_ACTION,
    "antinuke_auto_restore": Feature.ANTINUKE_AUTO_RESTORE,
    "hold_new_bots": Feature.HOLD_BOTS,
    "lockdown_role_id": Feature.LOCKDOWN,
}
_Changes = Callable[[GuildConfig, datetime], dict[str, Any]]


def _text_channels(guild: GuildRoles) -> list[Choice]:
    return [
        Choice(id=channel.id, name=channel.name)
        for channel in sorted(guild.channels.values(), key=lambda channel: channel.position)
        if channel.type in (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)
        and was_read(channel, "permission_overwrites")
    ]


@dataclass(frozen=True)
class ConfigEditor:
    db: Database
    rest: DiscordRest
    access: GuildAccess
    directory: Directory
    proofs: Proofs

    async def choices(self, ref: GuildRef, actor: Actor) -> ConfigChoices:
        _, known, _ = await self.access.require(ref.guild_id, actor, Standing.MANAGER)
        known.require_installed()
        guild = await GuildRoles.fetch(self.rest, ref.guild_id)
        roles = [
            Choice(id=role.id, name=role.name, usable=guild.objection_to(role.id) is None)
            for role in sorted(guild.roles.values(), key=role_rank, reverse=True)
            if role.id != ref.guild_id
        ]
        return ConfigChoices(text_channels=_text_channels(guild), roles=roles)

    async def update(
        self, change: ConfigChange, actor: Actor, typed: ConfigText | None = None
    ) -> GuildConfig:
        guild_id, changes = change.guild_id, change.changes
        needed = max(map(values.standing_for, changes), default=Standing.MANAGER)
        _, known, standing = await self.access.require(guild_id, actor, needed)
        refuse_suspect(actor, known, standing)
        known.require_installed()
        asked = await with_ids(self.rest, guild_id, changes)
        changes = merged(known.config, asked, change.seen)
        old, new = known.config, values.changed(known.config, changes)
        for key, feature in _FEATURES.items():
            # Recovery enforces the plan anyway, so the operator may set these ahead of it.
            if changes.get(key) and not actor.is_operator:
                known.require(feature)
        if guild_id in new.antinuke_trusted_role_ids:
            raise Invalid("Trusting @everyone would trust every attacker.", code="bad_role")
        if new.alert_role_id == guild_id:
            raise Invalid("Alerts cannot ping @everyone. Choose a staff role.", code="bad_role")
        if new.lockdown_role_id == guild_id:
            raise Invalid(
                "Lockdown cannot be left to @everyone. Choose a staff role.", code="bad_role"
            )
        await self._check_against_discord(guild_id, old, new)
        if subject := weakening_subject(old, self._after(known, old, actor, lambda *_: changes)):
            # A form sends all its fields. Run later, it must not undo what was changed meanwhile.
            was = {
                k: v
                for k, v in msgspec.to_builtins(old).items()
                if getattr(old, k) != getattr(new, k)
            }
            changes = {k: v for k, v in changes.items() if k.partition(".")[0] in was}
            later = replace(change, changes=changes, seen={})
            call: tuple[Any, Any] = (SET_CONFIG, typed) if typed else (UPDATE_CONFIG, later)
            await self.proofs.require(actor, known, *call, "weaken_settings", subject, basis=was)
        asked = {key: asked[key] for key in changes}
        return await self._write(known, actor, lambda now, _: merged(now, asked, change.seen))

    async def allow(self, request: NewAllowance, actor: Actor) -> GuildConfig:
        needed = values.standing_for("antinuke_allowances")
        _, known, standing = await self.access.require(request.guild_id, actor, needed)
        refuse_suspect(actor, known, standing)
        known.require_installed()

        def changes(old: GuildConfig, now: datetime) -> dict[str, Any]:
            listed = allowances.after(request, old.antinuke_allowances, now)
            return {"antinuke_allowances": msgspec.to_builtins(allowances.running(listed, now))}

        old = known.config
        if subject := weakening_subject(old, self._after(known, old, actor, changes)):
            await self.proofs.require(actor, known, ALLOW, request, "weaken_settings", subject)
        return await self._write(known, actor, changes)

    def _after(
        self, known: KnownGuild, old: GuildConfig, actor: Actor, changes: _Changes
    ) -> GuildConfig:
        now = self.db.clock()
        new = values.changed(old, changes(old, now))
        new = replace(new, antinuke_allowances=allowances.running(new.antinuke_allowances, now))
        for each in new.antinuke_allowances:
            if each not in old.antinuke_allowances:
                # An allowance silences alerts, so a delegate's stolen login must not give one.
                if not actor.is_operator and actor.user_id != known.owner_id:
                    raise Forbidden(
                        "Only the server's owner may give an allowance.", code="owner_only"
                    )
                allowances.check(each, known.guild_id, known.suspect_ids, now)
        return new

    async def _write(self, known: KnownGuild, actor: Actor, changes: _Changes) -> GuildConfig:
        async with self.db.transaction(known.guild_id) as tx:
            record = await records.existing(tx.conn, known.guild_id)
            old = record.profile.config
            new = self._after(known, old, actor, changes)
            await save_config(tx, record, new, actor.user_id, weakened_fields(old, new))
            return new

    async def set_from_text(self, text: ConfigText, actor: Actor) -> Guild:
        if text.key == "slug":
            return await self.change_slug(
                SlugChange(guild_id=text.guild_id, slug=text.value), actor
            )
        changes = {text.key: values.value_of(text.key, text.value, self.db.clock())}
        await self.update(ConfigChange(guild_id=text.guild_id, changes=changes), actor, text)
        return await self.directory.get(text, actor)

    async def change_slug(self, change: SlugChange, actor: Actor) -> Guild:
        guild_id = change.guild_id
        await self.access.require(guild_id, actor, Standing.OWNER)
        async with self.db.transaction(guild_id) as tx:
            record = await records.existing(tx.conn, guild_id)
            if change.slug is None:
                slug = await slugs.slug_from_name(tx, guild_id, record.profile.name)
            else:
                slug = await slugs.chosen_slug(tx, guild_id, change.slug)
            new = replace(record, profile=replace(record.profile, slug=slug))
            await save_and_publish(tx, new, ["slug"] if new != record else [], actor.user_id)
        return await self.directory.get(change, actor)

    async def _check_against_discord(
        self, guild_id: str, old: GuildConfig, new: GuildConfig
    ) -> None:
        channel_id, role_id = new.notification_channel_id, new.web_join_auto_role_id
        if channel_id and channel_id != old.notification_channel_id:
            channels = _text_channels(await GuildRoles.fetch(self.rest, guild_id))
            if channel_id not in {channel.id for channel in channels}:
                raise Invalid(
                    "That is not a text channel that Umbra can see in this server.",
                    code="bad_channel",
                )
        chosen = {new.alert_role_id, new.lockdown_role_id}
        chosen -= {None, old.alert_role_id, old.lockdown_role_id}
        if chosen and chosen - (await self.rest.send(calls.list_roles(guild_id))).keys():
            raise Invalid("That is not a role of this server.", code="bad_role")
        if role_id and role_id != old.web_join_auto_role_id:
            guild = await GuildRoles.fetch(self.rest, guild_id)
            if objection := guild.objection_to(role_id):
                raise Invalid(
                    f"People who join cannot get that role: {objection}.", code="bad_role"
                )
