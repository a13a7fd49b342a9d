"""Resolves what a person typed: `latest` and names become ids, and a time gets its zone."""

from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from umbra_contracts.api import channel_bin, guild, notification, restores, snapshots
from umbra_contracts.api.lookup import Lookup, means_latest
from umbra_contracts.base import Empty, Model
from umbra_contracts.errors import UmbraError
from umbra_contracts.names import id_in
from umbra_contracts.zones import find_zone
from umbra_gateway.context import RequestContext

_ZONE_COOKIE = "umbra_zone"


async def completed(
    context: RequestContext, kind: type[Model], given: dict[str, Any]
) -> dict[str, Any]:
    """Whatever else is wrong with the values is left for `parse` to refuse."""
    values = dict(given)
    texts = {k: v for k, v in given.items() if k in kind.__struct_fields__ and isinstance(v, str)}
    if (guild_id := id_in(texts.get("guild_id", ""))) is None:
        return values
    lookup = Lookup(context.call, guild_id)
    to_restore = issubclass(kind, restores.PreviewRequest | snapshots.SnapshotCopy)
    for field, text in texts.items():
        match field:
            case "snapshot_id" | "before_id" | "after_id" if means_latest(text):
                source = Lookup(context.call, texts.get("source_guild_id", guild_id))
                values[field] = str(await source.snapshot(text, to_restore=to_restore))
            case "incident_id" if means_latest(text):
                values[field] = str(await lookup.incident(text))
            case "channel_id" if kind is channel_bin.BinRef:
                values[field] = id_in(text) or (await lookup.binned_channel(text)).channel_id
            case "role_id" if kind is guild.NewAllowance:
                values[field] = id_in(text) or await lookup.role(text)
            case "user_id" if kind is guild.NewAllowance:
                values[field] = id_in(text) or text
            case "at" if "time_zone" in kind.__struct_fields__ and given.get("time_zone") is None:
                values["time_zone"] = await _zone_of(context)
    return values


async def _zone_of(context: RequestContext) -> str | None:
    """A browser's own comes first, since its pages show every time in it."""
    if zone := find_zone(unquote(context.request.cookies.get(_ZONE_COOKIE, ""))):
        return str(zone)
    with suppress(UmbraError):
        return (await context.glance(notification.GET_TIME_ZONE, Empty())).name
    return None
