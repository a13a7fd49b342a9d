"""Reads Umbra's lists, which follow what happened a moment later."""

from umbra_contracts.api import audit
from umbra_contracts.base import OPERATOR
from umbra_testkit.waiting import eventually


async def audited(services, guild_id, event_type):
    """Waits for the guild's audit log to hold that kind of event, and gives the entries."""
    query = audit.AuditQuery(guild_id=guild_id, event_type=event_type)

    async def entries():
        return (await services.call(audit.LIST_AUDIT, query, OPERATOR)).items

    return await eventually(entries)


async def newest(visitor, path, **wanted):
    """Waits for the first item of a list to have these values."""

    async def first():
        items = (await visitor.api("GET", path))["items"]
        return items and wanted.items() <= items[0].items() and items[0]

    return await eventually(first)


async def chosen_snapshots(visitor, base):
    """Without the daily one, which may come at any time."""
    listed = await visitor.api("GET", f"{base}/snapshots")
    return [snapshot for snapshot in listed["items"] if snapshot["trigger"] != "scheduled"]
