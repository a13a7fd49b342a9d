"""What users do with snapshots."""

import asyncio
from uuid import UUID

import msgspec

from umbra_chassis.paging import page_of, read_cursor
from umbra_chassis.sql import Connection
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, Empty, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict
from umbra_contracts.events.recovery import SnapshotExported
from umbra_discord.access import Standing
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as mirror_queries
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.files import ExportFile, read_file
from umbra_recovery.snapshot.images import image_paths, keep_images
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.sync.objects import SECTIONS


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
        at, state = context.clock(), await self._mirror.fetch(guild_id)
        await keep_images(context, state)
        async with context.db.transaction(guild_id) as tx:
            kept = [s for s in await store.newest_first(tx.conn, guild_id) if s.trigger == "manual"]
            if len(kept) >= most:
                if not (request.replace_oldest and most):
                    raise Conflict(
                        f"This plan keeps {most} manual snapshots. Delete or replace one.",
                        code="snapshot_limit",
                        limit=most,
                    )
                await store.drop(tx, guild_id, kept[-1].id, "replaced", actor.user_id)
            return await store.save(
                tx, guild_id, state, "manual", at, created_by=actor.user_id, label=request.label
            )

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Snapshot]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            found = await store.newest_first(conn, query.guild_id)
        found = [each for each in found if before is None or each.id < before]
        return page_of(found, query.limit, item=lambda each: each, cursor=lambda each: each.id)

    async def get(self, ref: api.SnapshotRef, actor: Actor) -> api.SnapshotContents:
        await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            snapshot, state = await store.load(conn, ref.guild_id, ref.snapshot_id)
        structure = msgspec.structs.replace(state, members=None, bans=None)
        return api.SnapshotContents(snapshot=snapshot, state=structure)

    async def delete(self, ref: api.SnapshotRef, actor: Actor) -> Empty:
        await self._context.require_owner(actor, ref.guild_id, "delete_snapshot")
        async with self._context.db.transaction(ref.guild_id) as tx:
            await store.drop(tx, ref.guild_id, ref.snapshot_id, "requested", actor.user_id)
        return Empty()

    async def export(self, ref: api.SnapshotRef, actor: Actor) -> api.SnapshotFile:
        guild_id, snapshot_id = ref.guild_id, ref.snapshot_id
        await self._context.require_owner(actor, guild_id, "export_snapshot")
        async with self._context.db.transaction() as tx:
            file = await _as_file(tx.conn, guild_id, snapshot_id)
            await tx.emit(
                SnapshotExported(guild_id=guild_id, actor_id=actor.user_id, snapshot_id=snapshot_id)
            )
        return api.SnapshotFile(
            filename=f"umbra-{snapshot_id}.json", content=msgspec.json.encode(file)
        )

    async def import_file(self, request: api.SnapshotImport, actor: Actor) -> api.Snapshot:
        await self._may_import(request.guild_id, actor)
        file = await asyncio.to_thread(read_file, request.content)
        return await self._import(request.guild_id, file, actor, request.label)

    async def copy(self, request: api.SnapshotCopy, actor: Actor) -> api.Snapshot:
        await self._may_import(request.guild_id, actor)
        await self._context.access.require(actor, request.source_guild_id, Standing.OWNER)
        async with self._context.db.connection() as conn:
            file = await _as_file(conn, request.source_guild_id, request.snapshot_id)
        return await self._import(request.guild_id, file, actor, None)

    async def status(self, ref: GuildRef, actor: Actor) -> api.SyncStatus:
        guild = await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            mirror = await mirror_queries.get_mirror(conn, guild_id=ref.guild_id)
            counts = await mirror_queries.count_mirror_objects(conn, guild_id=ref.guild_id)
            snapshots = await store.newest_first(conn, ref.guild_id)
        is_synced = guild.status == "active" and guild.allows(Feature.LIVE_SYNC)
        return api.SyncStatus(
            live=is_synced and mirror is not None and not mirror.is_stale,
            synced_at=mirror.synced_at if mirror else None,
            journal_since=mirror.journal_since if mirror else None,
            counts={SECTIONS[row.kind]: row.objects for row in counts if row.kind in SECTIONS},
            last_snapshot=next(iter(snapshots), None),
        )

    async def _may_import(self, guild_id: str, actor: Actor) -> None:
        guild = await self._context.require_owner(actor, guild_id, "import_snapshot")
        guild.require(Feature.RESTORE)

    async def _import(
        self, guild_id: str, file: ExportFile, actor: Actor, label: str | None
    ) -> api.Snapshot:
        now = self._context.clock()
        async with self._context.db.transaction(guild_id) as tx:
            for key in image_paths(file.state).keys() & file.images.keys():
                await queries.save_image(
                    tx.conn, guild_id=guild_id, key=key, content=file.images[key]
                )
            return await store.save(
                tx, guild_id, file.state, "import", now, created_by=actor.user_id, label=label
            )


async def _as_file(conn: Connection, guild_id: str, snapshot_id: UUID) -> ExportFile:
    _, state = await store.load(conn, guild_id, snapshot_id)
    images = {
        k: await queries.get_image(conn, guild_id=guild_id, key=k) for k in image_paths(state)
    }
    return ExportFile(state=state, images={key: image for key, image in images.items() if image})
