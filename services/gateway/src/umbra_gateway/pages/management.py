"""A guild's pages for settings, members, billing and the audit log."""

from datetime import UTC, date, datetime, time
from urllib.parse import urlencode

import msgspec

from umbra_contracts.api import audit, billing, contacts, guild, incidents, members
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef, PageSize, Snowflake
from umbra_contracts.events import CATALOGUE
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.guild_config import ANTINUKE_PATTERNS
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.page import GUILD, Then, Values, WithCheckup, names_of, page, panels
from umbra_gateway.pages.rendering import items_of

_GUILD_EVENTS = [name for name, kind in CATALOGUE.items() if issubclass(kind, GuildEvent)]


class Billing(GuildPageQuery):
    """Toss's card window comes back with the two keys, or with a `code`."""

    auth_key: str | None = msgspec.field(default=None, name="authKey")
    customer_key: str | None = msgspec.field(default=None, name="customerKey")
    code: str | None = None
    plan: str | None = None
    """The plan that the user chose before they had a card."""
    then: Then = None


class MemberJobs(GuildPageQuery):
    limit: PageSize = 5
    """Each job comes with its whole report."""


class AuditFilter(GuildPageQuery):
    event_type: str | None = None
    actor_id: Snowflake | None = None
    first_day: date | None = None
    last_day: date | None = None


async def _named_in_config(context: RequestContext, ref: GuildRef) -> dict[str, str]:
    config = (await context.call(guild.GET_GUILD, ref)).config
    listed = [*config.delegate_user_ids, *config.antinuke_trusted_user_ids]
    allowed = [each.user_id for each in config.antinuke_allowances]
    return await names_of(context, ref.guild_id, [*listed, *allowed])


@page(f"{GUILD}/settings", "settings")
async def settings(context: RequestContext, query: GuildRef) -> Values:
    return await panels(
        choices=context.glance(guild.GET_CONFIG_CHOICES, query),
        people=context.briefly(_named_in_config(context, query)),
    )


@page(f"{GUILD}/settings/contacts", "contacts")
async def contact_list(context: RequestContext, query: GuildRef) -> Values:
    return await panels(contacts=context.glance(contacts.LIST_CONTACTS, query))


@page(f"{GUILD}/antinuke", "antinuke")
async def antinuke(context: RequestContext, query: WithCheckup) -> Values:
    if query.brief:
        return {}
    return {"now": context.gateway.clock(), "patterns": ANTINUKE_PATTERNS} | await panels(
        choices=context.glance(guild.GET_CONFIG_CHOICES, query),
        people=context.briefly(_named_in_config(context, query)),
        checkup=context.checkup(query),
        rules=context.glance(incidents.GET_RULES, query),
    )


@page(f"{GUILD}/antinuke/containment", "containment")
async def containment(context: RequestContext, query: GuildRef) -> Values:
    request = incidents.ReplayRequest(guild_id=query.guild_id)
    return await panels(replay=context.call(incidents.REPLAY_RULES, request))


@page(f"{GUILD}/members", "members")
async def member_list(context: RequestContext, query: MemberJobs) -> Values:
    found = await panels(
        summary=context.glance(members.GET_MEMBER_SUMMARY, GuildRef(guild_id=query.guild_id)),
        jobs=context.glance(members.LIST_MEMBER_RESTORES, query),
        sources=context.glance(members.LIST_MEMBER_SOURCES, GuildRef(guild_id=query.guild_id)),
    )
    reported = (line.user_id for job in items_of(found["jobs"]) for line in job.report)
    return found | {"people": await names_of(context, query.guild_id, reported)}


@page(f"{GUILD}/billing", "billing", card_window=True)
async def billing_page(context: RequestContext, query: Billing) -> Values:
    paid = billing.PaymentQuery(guild_id=query.guild_id, cursor=query.cursor, limit=12)
    return {"toss_sdk_url": context.gateway.settings.toss_sdk_url} | await panels(
        customer=context.glance(billing.GET_CUSTOMER, Empty()),
        current=context.glance(billing.GET_GUILD_SUBSCRIPTION, GuildRef(guild_id=query.guild_id)),
        cards=context.glance(billing.LIST_CARDS, Empty()),
        payments=context.glance(billing.LIST_PAYMENTS, paid),
    )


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


PAGES = [settings, contact_list, antinuke, containment, member_list, billing_page, audit_log]
