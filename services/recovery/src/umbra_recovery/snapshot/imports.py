"""A file becomes a snapshot. Reading it never holds up the guarding of any server."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterable, AsyncIterator

from umbra_chassis.sql import Connection
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, Locale
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Unavailable
from umbra_contracts.restore import Notice
from umbra_recovery.context import Context
from umbra_recovery.generated import images as image_queries
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.images import download_linked
from umbra_recovery.snapshot.reader_process import read_apart
from umbra_recovery.snapshot.shortfalls import as_warnings
from umbra_recovery.wording import FINDINGS, Finding

_GRAVITY = {"critical": 0, None: 1, "info": 2}
_CHUNK = 1 << 20
_MARGIN_S = 10


async def require_importer(context: Context, guild_id: str, actor: Actor) -> None:
    guild = await context.require_owner(actor, guild_id, "import_snapshot")
    guild.require(Feature.RESTORE)


def gravest_first(findings: list[Finding], locale: Locale) -> list[Notice]:
    """Within a severity the codes take turns, so that a crowd of one hides no other."""
    seen: Counter[str] = Counter()

    def rank(finding: Finding) -> tuple[int, int]:
        seen[finding.code] += 1
        return _GRAVITY[FINDINGS.severities.get(finding.code)], seen[finding.code]

    return as_warnings(sorted(findings, key=rank), "more_warnings", locale)


class Imports:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._one_at_a_time = asyncio.Lock()

    async def import_file(self, request: api.SnapshotImport, actor: Actor) -> api.Snapshot:
        async def chunks() -> AsyncIterator[bytes]:
            for start in range(0, len(request.content), _CHUNK):
                yield request.content[start : start + _CHUNK]

        upload = api.SnapshotUpload(guild_id=request.guild_id, label=request.label)
        return await self.upload(upload, chunks(), actor)

    async def upload(
        self, request: api.SnapshotUpload, chunks: AsyncIterable[bytes], actor: Actor
    ) -> api.Snapshot:
        await require_importer(self._context, request.guild_id, actor)
        try:
            async with (
                asyncio.timeout(api.UPLOAD_SNAPSHOT.timeout_s - _MARGIN_S),
                self._one_at_a_time,
            ):
                return await self._save(request, chunks, actor)
        except TimeoutError:
            raise Unavailable("Umbra did not get through the file in time. Try again.") from None

    async def _save(
        self, request: api.SnapshotUpload, chunks: AsyncIterable[bytes], actor: Actor
    ) -> api.Snapshot:
        context, guild_id = self._context, request.guild_id
        # Images go first, and outside the guild's lock. Any that no snapshot names are pruned.
        async with read_apart(chunks) as (file, images), context.db.connection() as conn:
            async for key, content in images:
                await _keep(conn, guild_id, key, content)
            stored = set(await image_queries.list_image_keys(conn, guild_id=guild_id))
        links = {key: url for key, url in file.links.items() if key not in stored}
        async for key, content in download_linked(context, links):
            async with context.db.connection() as conn:
                await _keep(conn, guild_id, key, content)
        async with context.db.transaction(guild_id) as tx:
            stored = set(await image_queries.list_image_keys(tx.conn, guild_id=guild_id))
            findings = list(file.findings)
            if lacking := {*file.links, *file.image_keys} - stored:
                findings.insert(0, Finding(code="links_not_followed", detail=str(len(lacking))))
            return await store.save_packed(
                tx,
                guild_id,
                file.packed,
                "import",
                context.clock(),
                created_by=actor.user_id,
                label=request.label,
                warnings=gravest_first(findings, actor.locale),
            )


async def _keep(conn: Connection, guild_id: str, key: str, content: bytes) -> None:
    await image_queries.save_image(
        conn, guild_id=guild_id, key=key, content=content, is_full_size=False
    )
