"""What users do with snapshots."""

from contextlib import suppress
from typing import Any
from uuid import UUID

import msgspec

from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_chassis.sql import Connection
from umbra_contracts.api import snapshots as api
from umbra_contracts.api.operation import Operation, RequestT
from umbra_contracts.base import Actor, Empty, GuildPageQuery, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict
from umbra_discord.access import require_known_owner
from umbra_discord.errors import DiscordUnavailable
from umbra_discord.words import utc
from umbra_recovery.context import Context
from umbra_recovery.snapshot import damage, former_owners, store
from umbra_recovery.structure.objects import images_in
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.images import keep_images
from umbra_recovery.sync.mirror import Mirror


def _at_limit(most: int) -> Conflict:
    return Conflict(
        f"The limit of manual snapshots is {most}. Delete or replace one.",
        code="snapshot_limit",
        limit=most,
    )


class Operations:
    def __init__(self, context: Context, mirror: Mirror) -> None:
        self._context = context
        self._mirror = mirror

    async def create(self, request: api.NewSnapshot, actor: Actor) -> api.Snapshot:
        context, guild_id = self._context, request.guild_id
        if request.replace_oldest:
            guild = await context.require_owner(actor, guild_id, "replace_snapshot")
        else:
            guild = await context.access.require(actor, guild_id)
        most = guild.require(Feature.MANUAL_SNAPSHOT).limits.manual_snapshots
        async with context.db.connection() as conn:
            agreed = await self._in_the_way(conn, request, most)
        if agreed:
            await self._may_destroy(actor, guild, api.CREATE_SNAPSHOT, request, agreed)
        is_free_to_replace = await context.runtime.proofs.is_proven(actor, guild)
        at, state = context.clock(), await read_now(context, self._mirror, guild_id)
        # The snapshot names the images that it could not get.
        with suppress(DiscordUnavailable):
            await keep_images(context, guild_id, (image for _, image in images_in(state)))
        async with context.db.transaction(guild_id) as tx:
            replaced = await self._in_the_way(tx.conn, request, most)
            if replaced and replaced.id != (agreed and agreed.id) and not is_free_to_replace:
                raise _at_limit(most)
            taken = await store.save(
                tx,
                guild_id,
                state,
                "manual",
                at,
                created_by=actor.user_id,
                label=request.label,
                locale=actor.locale,
            )
            taken = await self._with_verdict(tx.conn, taken)
            if replaced:
                await store.drop(tx, guild_id, replaced.id, "replaced", actor.user_id)
        return taken

    async def _in_the_way(
        self, conn: Connection, request: api.NewSnapshot, most: int
    ) -> api.Snapshot | None:
        """Finds the snapshot that a new one would replace.

        A former owner's do not count to the limit.
        """
        held = await former_owners.held(conn, request.guild_id, self._context.clock())
        taken = await store.newest_first(conn, request.guild_id)
        kept = [each for each in taken if each.trigger == "manual" and each.id not in held]
        if len(kept) < most:
            return None
        if not (request.replace_oldest and most):
            raise _at_limit(most)
        return kept[-1]

    async def _may_destroy(
        self,
        actor: Actor,
        guild: KnownGuild,
        operation: Operation[RequestT, Any],
        request: RequestT,
        snapshot: api.Snapshot,
    ) -> None:
        if actor.user_id not in guild.config.delegate_user_ids:
            require_known_owner(actor, guild)
        action = "delete_snapshot" if operation is api.DELETE_SNAPSHOT else "replace_snapshot"
        subject = " · ".join(filter(None, (utc(snapshot.created_at), snapshot.label)))
        await self._context.runtime.proofs.require(
            actor, guild, operation, request, action, subject, basis=snapshot.id
        )

    async def _with_verdict(self, conn: Connection, snapshot: api.Snapshot) -> api.Snapshot:
        judged = await damage.judged(self._context, conn, snapshot.guild_id)
        return next((each for each in judged if each.id == snapshot.id), snapshot)

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Snapshot]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            found = await damage.judged(self._context, conn, query.guild_id)
            found = [each for each in found if before is None or each.id < before]
            found[: query.limit] = [
                await store.with_present_warnings(conn, each, actor.locale)
                for each in found[: query.limit]
            ]
        return page_by_id(found, query.limit)

    async def get(self, ref: api.SnapshotRef, actor: Actor) -> api.SnapshotContents:
        await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            snapshot, state = await store.load(conn, ref.guild_id, ref.snapshot_id)
            snapshot = await self._with_verdict(conn, snapshot)
            snapshot = await store.with_present_warnings(conn, snapshot, actor.locale)
        structure = msgspec.structs.replace(state, members=None, bans=None)
        return api.SnapshotContents(snapshot=snapshot, state=structure)

    async def delete(self, ref: api.SnapshotRef, actor: Actor) -> Empty:
        guild = await self._context.require_owner(actor, ref.guild_id, "delete_snapshot")
        async with self._context.db.connection() as conn:
            snapshot = await store.summary_of(conn, ref.guild_id, ref.snapshot_id)
            if not actor.is_operator:
                await former_owners.refuse_held(
                    conn, ref.guild_id, ref.snapshot_id, self._context.clock()
                )
        await self._may_destroy(actor, guild, api.DELETE_SNAPSHOT, ref, snapshot)
        async with self._context.db.transaction(ref.guild_id) as tx:
            # Later ones may have yet to be compared with it.
            await damage.judged(self._context, tx.conn, ref.guild_id)
            await store.drop(tx, ref.guild_id, ref.snapshot_id, "requested", actor.user_id)
        return Empty()
