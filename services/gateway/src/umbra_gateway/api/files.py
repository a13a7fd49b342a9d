"""The endpoints that upload or download a file, and the one that takes Toss's webhooks."""

from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import quote

import msgspec
from litestar import Response
from litestar.response import Stream

from umbra_contracts.api import audit, billing, guild, shield, snapshots
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.errors import Conflict
from umbra_discord.by_hand import undo_list
from umbra_gateway.api.endpoint import MAX_BODY_BYTES, Endpoint
from umbra_gateway.context import RequestContext
from umbra_gateway.language import Language

_BINARY = "application/octet-stream"
_TEXT = "text/plain"
_AUDIT_FORMATS = {"csv": "text/csv", "jsonl": "application/x-ndjson"}


def _attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(filename, safe='')}"}


async def _export_snapshot(context: RequestContext, ref: snapshots.SnapshotRef) -> Response[Any]:
    file = await context.call(snapshots.EXPORT_SNAPSHOT, ref)
    return Response(file.content, media_type=_BINARY, headers=_attachment(file.filename))


async def _import_snapshot(
    context: RequestContext, upload: snapshots.SnapshotUpload
) -> snapshots.Snapshot:
    # A stranger is turned away before the file is read into memory.
    await context.call(guild.GET_GUILD, GuildRef(guild_id=upload.guild_id))
    # Recovery reads one file at a time, and must not wait for a slow sender.
    file = [chunk async for chunk in context.request.stream()]
    return await context.call(snapshots.UPLOAD_SNAPSHOT, upload, file)


async def _export_audit(context: RequestContext, query: audit.ExportQuery) -> Response[Any]:
    async def chunks(chunk: audit.ExportChunk) -> AsyncIterator[str]:
        yield chunk.text
        while chunk.next_cursor:
            rest = msgspec.structs.replace(query, cursor=chunk.next_cursor)
            chunk = await context.call(audit.EXPORT_AUDIT, rest)
            yield chunk.text

    # Fetched before the answer starts, so that a refusal still gets its own status.
    first = await context.call(audit.EXPORT_AUDIT, query)
    return Stream(
        chunks(first),
        media_type=_AUDIT_FORMATS[query.format],
        headers=_attachment(f"audit-{query.guild_id}.{query.format}"),
    )


async def _export_shield(context: RequestContext, ref: GuildRef) -> Response[Any]:
    found = await context.call(shield.GET_SHIELD, ref)
    if found.status == "off":
        raise Conflict("The shield is off, so there is nothing to undo.", code="nothing_to_undo")
    name = (await context.call(guild.GET_GUILD, ref)).name
    file = undo_list(Language(context.locale).words, ref.guild_id, name, found.changes)
    return Response(file.content, media_type=_TEXT, headers=_attachment(file.filename))


async def _receive_webhook(context: RequestContext, _: Empty) -> Empty:
    webhook = billing.Webhook(
        transmission_id=context.request.headers.get("tosspayments-webhook-transmission-id"),
        body=await context.request.body(),
    )
    return await context.call_anonymously(billing.RECEIVE_WEBHOOK, webhook)


ENDPOINTS = [
    Endpoint(
        "GET",
        "/guilds/{guild_id}/snapshots/{snapshot_id}/export",
        "Download a snapshot",
        snapshots.SnapshotRef,
        [_BINARY],
        _export_snapshot,
    ),
    Endpoint(
        "POST",
        "/guilds/{guild_id}/snapshot-imports",
        "Make a snapshot of the file in the body",
        snapshots.SnapshotUpload,
        snapshots.Snapshot,
        _import_snapshot,
        status=201,
        upload_bytes=snapshots.LARGEST_FILE,
    ),
    Endpoint(
        "GET",
        "/guilds/{guild_id}/audit/export",
        "Download every matching audit entry",
        audit.ExportQuery,
        list(_AUDIT_FORMATS.values()),
        _export_audit,
    ),
    Endpoint(
        "GET",
        "/guilds/{guild_id}/shield/export",
        "Download the list for undoing the shield by hand",
        GuildRef,
        [_TEXT],
        _export_shield,
    ),
    Endpoint(
        "POST",
        "/webhooks/toss",
        "A hint from Toss, which billing verifies with Toss before it acts",
        Empty,
        Empty,
        _receive_webhook,
        anonymous=True,
        upload_bytes=MAX_BODY_BYTES,
    ),
]
