"""A guild's audit log page."""

from datetime import UTC, date, datetime, time
from urllib.parse import urlencode

import msgspec

from umbra_contracts.api import audit
from umbra_contracts.base import GuildPageQuery, Snowflake
from umbra_contracts.events import CATALOGUE
from umbra_contracts.events.base import GuildEvent
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, names_of, panels
from umbra_gateway.pages.rendering import items_of

_GUILD_EVENTS = [name for name, kind in CATALOGUE.items() if issubclass(kind, GuildEvent)]


class AuditFilter(GuildPageQuery):
    event_type: str | None = None
    actor_id: Snowflake | None = None
    first_day: date | None = None
    last_day: date | None = None


@page(f"{GUILD}/audit", "audit")
async def audit_log(context: RequestContext, query: AuditFilter) -> Values:
    wanted = audit.AuditQuery(
        guild_id=query.guild_id,
        actor_id=query.actor_id,
        event_type=query.event_type,
        since=datetime.combine(query.first_day, time.min, UTC) if query.first_day else None,
        until=datetime.combine(query.last_day, time.max, UTC) if query.last_day else None,
        newest_first=True,
        cursor=query.cursor,
        limit=query.limit,
    )
    fields = msgspec.to_builtins(wanted)
    filters = {n: fields[n] for n in ("actor_id", "event_type", "since", "until") if fields[n]}
    found = await panels(entries=context.glance(audit.LIST_AUDIT, wanted))
    actors = (entry.actor_id for entry in items_of(found["entries"]))
    people = await names_of(context, query.guild_id, actors)
    may_pay = context.gateway.billing.may_be_on
    event_types = [n for n in _GUILD_EVENTS if may_pay or CATALOGUE[n].producer != "billing"]
    return found | {"people": people, "event_types": event_types, "filters": urlencode(filters)}


PAGES = [audit_log]
