"""Snapshots moving out as files, and between guilds."""

from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, GuildRef, Page
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.recovery import SnapshotExported
from umbra_discord.access import Standing
from umbra_recovery.context import Context
from umbra_recovery.generated import images as image_queries
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.copy_access import CopyAccess, copy_access_of, source_of
from umbra_recovery.snapshot.files.formats import ExportFile
from umbra_recovery.snapshot.images import image_keys
from umbra_recovery.snapshot.imports import require_importer


class Transfers:
    def __init__(self, context: Context) -> None:
        self._context = context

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

    async def copy(self, request: api.SnapshotCopy, actor: Actor) -> api.Snapshot:
        context, source_id = self._context, request.source_guild_id
        await require_importer(context, request.guild_id, actor)
        async with context.db.connection() as conn:
            grants = await copy_access_of(conn, actor.user_id or "", context.clock())
        if not any(c.guild_id == source_id and c.includes(request.snapshot_id) for c in grants):
            try:
                await context.require_owner(actor, source_id, "copy_snapshot", Standing.OWNER)
            except Forbidden as refusal:
                # Its own words speak of "this server", which the user would take for the target.
                detail = "Only the other server's owner can copy its snapshots."
                korean = "다른 서버의 스냅샷은 그 서버의 소유자만 복사할 수 있습니다."
                raise Forbidden(
                    detail, code=refusal.code, detail_en=detail, detail_ko=korean
                ) from None
        async with context.db.connection() as conn:
            file = await _as_file(conn, source_id, request.snapshot_id)
        copied = await self._save(request.guild_id, file, actor)
        async with context.db.transaction() as tx:
            await tx.emit(
                SnapshotExported(
                    guild_id=source_id, actor_id=actor.user_id, snapshot_id=request.snapshot_id
                )
            )
        return copied

    async def sources(self, ref: GuildRef, actor: Actor) -> Page[api.CopySource]:
        guild = await self._context.access.require(actor, ref.guild_id, Standing.DELEGATE)
        assert guild.profile is not None
        context, user_id = self._context, actor.user_id or guild.profile.owner_discord_id
        async with context.db.connection() as conn:
            owned = await queries.list_guilds_owned_by(conn, owner_id=user_id)
            grants = [CopyAccess(each, "owner") for each in owned]
            grants += await copy_access_of(conn, user_id, context.clock())
            found = [
                await source_of(context, conn, [c for c in grants if c.guild_id == guild_id])
                for guild_id in dict.fromkeys(grant.guild_id for grant in grants)
                if guild_id != ref.guild_id
            ]
        return Page(items=[each for each in found if each.snapshots])

    async def _save(self, guild_id: str, file: ExportFile, actor: Actor) -> api.Snapshot:
        async with self._context.db.transaction(guild_id) as tx:
            snapshot = await store.save(
                tx,
                guild_id,
                file.state,
                "import",
                self._context.clock(),
                created_by=actor.user_id,
                label=file.state.settings.name[:100],
                warnings=[],
            )
            for key in file.images:
                await image_queries.save_image(
                    tx.conn,
                    guild_id=guild_id,
                    key=key,
                    content=file.images[key],
                    is_full_size=False,
                )
        return snapshot


async def _as_file(conn: Connection, guild_id: str, snapshot_id: UUID) -> ExportFile:
    _, state = await store.load(conn, guild_id, snapshot_id)
    images = {
        k: await image_queries.get_image(conn, guild_id=guild_id, key=k)
        for k in sorted(image_keys(state))
    }
    return ExportFile(state=state, images={key: image for key, image in images.items() if image})
