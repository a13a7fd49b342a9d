"""Saves a guild's settings and publishes the change, also after a restore gives new ids."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildConfigUpdated
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_contracts.guild_config import GuildConfig
from umbra_guild import records
from umbra_guild.config import values
from umbra_guild.records import GuildRecord

_SINGLE_IDS = (
    "notification_channel_id",
    "alert_role_id",
    "web_join_auto_role_id",
    "lockdown_role_id",
)


async def save_config(
    tx: Transaction,
    record: GuildRecord,
    new: GuildConfig,
    actor_id: str | None,
    weakened: Sequence[str] = (),
) -> None:
    old = record.profile.config
    fields = [key for key in old.__struct_fields__ if getattr(old, key) != getattr(new, key)]
    changed = replace(record, profile=replace(record.profile, config=new))
    await save_and_publish(tx, changed, fields, actor_id, weakened)


async def save_and_publish(
    tx: Transaction,
    new: GuildRecord,
    fields: list[str],
    actor_id: str | None,
    weakened: Sequence[str] = (),
) -> None:
    if fields:
        await records.save(tx.conn, new)
        await tx.emit(
            GuildConfigUpdated(
                actor_id=actor_id,
                guild_id=new.guild_id,
                profile=new.profile,
                changed_fields=fields,
                weakened_fields=list(weakened),
            )
        )


async def follow_new_ids(tx: Transaction, event: GuildObjectsRecreated, _: Envelope) -> None:
    if record := await records.load(tx.conn, event.guild_id):
        old, new_ids = record.profile.config, event.new_ids
        changes: dict[str, Any] = {
            key: new_ids.get(getattr(old, key), getattr(old, key)) for key in _SINGLE_IDS
        }
        changes["antinuke_trusted_role_ids"] = [
            new_ids.get(role_id, role_id) for role_id in old.antinuke_trusted_role_ids
        ]
        changes["antinuke_allowances"] = [
            msgspec.to_builtins(
                replace(each, role_id=new_ids.get(each.role_id or "", each.role_id))
            )
            for each in old.antinuke_allowances
        ]
        await save_config(tx, record, values.changed(old, changes), None)
