"""What users do with the bin. Looking into it and putting back work on any plan."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from msgspec.structs import replace

from umbra_contracts.api import channel_bin as api
from umbra_contracts.base import Actor, Empty, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, NotFound
from umbra_contracts.guild_state import (
    Channel,
    ChannelType,
    GuildSettings,
    GuildState,
    Overwrite,
    OverwriteType,
)
from umbra_discord import calls
from umbra_discord.access import Standing
from umbra_discord.errors import Code, DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.restore.bin import entries
from umbra_recovery.restore.bin.entries import BinEntry
from umbra_recovery.restore.id_map import links_of
from umbra_recovery.restore.planning.write_channels import in_batches
from umbra_recovery.snapshot.overlays import without_lifted
from umbra_recovery.structure.kinds.channel import CHANNEL, MOST_CHILDREN, OVERWRITES
from umbra_recovery.structure.kinds.role import roles_of_bots
from umbra_recovery.structure.references import lineages

_LONGEST_WAIT_S = 20


class BinOperations:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def list(self, ref: GuildRef, actor: Actor) -> Page[api.BinnedChannel]:
        guild = await self._context.access.require(actor, ref.guild_id)
        if guild.status == "active":
            with _explained("list the channels"):
                found = await entries.verified(self._context, ref.guild_id)
        else:
            async with self._context.db.connection() as conn:
                found = await entries.stored(conn, ref.guild_id)
        return Page(items=[_described(each) for each in found])

    async def restore(self, ref: api.BinRef, actor: Actor) -> Empty:
        await self._context.require_owner(actor, ref.guild_id, "restore_from_bin")
        with _explained("put the channel back"):
            binned = await self._binned(ref)
            await self._put_back(binned[ref.channel_id], binned, actor)
        return Empty()

    async def delete(self, ref: api.BinRef, actor: Actor) -> Empty:
        context = self._context
        guild = await context.require_owner(actor, ref.guild_id, "delete_from_bin", Standing.OWNER)
        guild.require(Feature.RESTORE)
        with _explained("delete the channel"):
            entry = (await self._binned(ref))[ref.channel_id]
            name, stay = entry.channel.name, entry.row.sequence
            await context.runtime.proofs.require(
                actor, guild, api.DELETE_FROM_BIN, ref, "delete_from_bin", name, basis=stay
            )
            reason = _reason("Deleted from Umbra's bin", actor)
            await context.rest.send(calls.delete_channel(ref.channel_id), reason=reason)
        await entries.leave(context, entry, "deleted", actor.user_id)
        return Empty()

    async def _binned(self, ref: api.BinRef) -> dict[str, BinEntry]:
        found = {e.channel.id: e for e in await entries.verified(self._context, ref.guild_id)}
        if ref.channel_id not in found:
            raise NotFound(f"Channel {ref.channel_id} is not in the bin.", code="not_in_bin")
        return found

    async def _put_back(self, entry: BinEntry, binned: dict[str, BinEntry], actor: Actor) -> None:
        rest, guild_id = self._context.rest, entry.row.guild_id
        channel = await self._as_it_can_be(entry)
        if channel.parent_id in binned:
            await self._put_back(binned[channel.parent_id], binned, actor)
        reason = _reason("Put back from Umbra's bin", actor)
        try:
            await self._write(guild_id, channel, reason)
        except DiscordRefused as refusal:
            if refusal.code not in (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER):
                raise
            present = []
            for overwrite in channel.permission_overwrites:
                try:
                    if overwrite.type == OverwriteType.MEMBER:
                        await rest.send(calls.get_member(guild_id, overwrite.id))
                    present.append(overwrite)
                except DiscordRefused:
                    continue
            channel = replace(channel, permission_overwrites=tuple(present))
            await self._write(guild_id, channel, reason)
        await entries.leave(self._context, entry, "restored", actor.user_id)

    async def _as_it_can_be(self, entry: BinEntry) -> Channel:
        """The channel as it can come back: under the present ids, and allowing suspects nothing."""
        context, guild_id = self._context, entry.row.guild_id
        roles = await context.rest.send(calls.list_roles(guild_id))
        channels = await context.rest.send(calls.list_channels(guild_id))
        withheld = await context.suspects(guild_id)
        withheld = withheld | roles_of_bots(roles, withheld)
        async with context.db.connection() as conn:
            lineage = lineages(await links_of(conn, guild_id))
            alone = GuildState(
                guild_id=guild_id,
                settings=GuildSettings(name=""),
                roles=dict(roles),
                channels={entry.channel.id: entry.channel},
            )
            alone = await without_lifted(conn, alone, entry.row.binned_at)

        def follow(old: str) -> str | None:
            heirs = (old, *reversed(lineage.get(old, ())))
            return next((each for each in heirs if each in roles or each in channels), None)

        channel = CHANNEL.follow(alone.channels[entry.channel.id], follow)
        is_full = sum(c.parent_id == channel.parent_id for c in channels.values()) >= MOST_CHILDREN
        return replace(
            channel,
            parent_id=None if is_full else channel.parent_id,
            permission_overwrites=tuple(
                Overwrite(id=o.id, type=o.type, deny=o.deny) if o.id in withheld else o
                for o in channel.permission_overwrites
                if o.id not in withheld or int(o.deny)
            ),
        )

    async def _write(self, guild_id: str, channel: Channel, reason: str) -> None:
        first, later = in_batches(channel.permission_overwrites, guild_id)
        body = CHANNEL.body(channel, ("parent_id", "position"))
        writes = [calls.edit_channel(channel.id, body | {OVERWRITES: msgspec.to_builtins(first)})]
        writes += [
            calls.set_overwrite(channel.id, each)
            if each
            else calls.delete_overwrite(channel.id, guild_id)
            for each in later
        ]
        for call in writes:
            await self._context.rest.send(call, reason=reason, max_wait_s=_LONGEST_WAIT_S)


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except DiscordRefused as refusal:
        raise Conflict(
            f"Discord would not let Umbra {action}: {refusal.message} (code {refusal.code}).",
            code="discord_refused",
        ) from None


def _reason(what: str, actor: Actor) -> str:
    return f"{what} by {f'user {actor.user_id}' if actor.user_id else 'the operator'}"


def _described(entry: BinEntry) -> api.BinnedChannel:
    row = entry.row
    return api.BinnedChannel(
        channel_id=row.channel_id,
        name=entry.channel.name,
        is_category=entry.channel.type == ChannelType.CATEGORY,
        binned_at=row.binned_at,
        binned_by=row.binned_by,
        restore_job_id=row.restore_job_id,
        delete_at=row.delete_at,
        is_hidden=row.is_hidden,
    )
