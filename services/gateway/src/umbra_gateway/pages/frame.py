"""Fetches what every page of a guild shows around its content: name, plan and open attacks."""

import asyncio
from contextlib import suppress

from umbra_contracts.api import guild, incidents, licensing
from umbra_contracts.base import GuildPageQuery, GuildRef, Model
from umbra_contracts.errors import UmbraError
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.panels import (
    Values,
    attempt,
    list_plans,
    panels,
    unfinished,
)

GUILD = "/guilds/{guild_id}"
_INCIDENTS_CHECKED = 25


def _is_new(license: licensing.License | UmbraError) -> bool:
    """Just after an install, licensing may not even have heard of the guild."""
    codes = ("license_pending", "bot_not_in_guild")
    return isinstance(license, UmbraError) and license.code in codes


async def frame_of(context: RequestContext, query: Model) -> Values:
    """What every page of a guild shows. A refusal ends the page; an outage does not."""
    if not isinstance(query, GuildRef):
        if context.gateway.billing.is_on is None:
            # Only the footer needs it, which is not worth a long wait.
            with suppress(TimeoutError):
                await asyncio.wait_for(attempt(list_plans(context)), 1)
        return {}
    ref = GuildRef(guild_id=query.guild_id)
    latest = GuildPageQuery(guild_id=ref.guild_id, limit=_INCIDENTS_CHECKED)
    frame = await panels(
        guild=context.glance(guild.GET_GUILD, ref),
        license=context.glance(licensing.GET_LICENSE, ref),
        plans=list_plans(context),
        latest_incidents=context.glance(incidents.LIST_INCIDENTS, latest),
        latest_attacks=context.glance(incidents.LIST_ATTACKS, latest),
    )
    found = frame["guild"]
    if not isinstance(found, UmbraError):
        name, icon_hash, may_restore = found.name, found.icon_hash, found.access != "manager"
    elif found.status >= 500:
        names = {managed.id: managed.name for managed in context.user.managed_guilds}
        name, icon_hash, may_restore = names.get(ref.guild_id, ref.guild_id), None, True
    else:
        raise found
    base = GUILD.format(guild_id=ref.guild_id)
    return frame | {
        "guild_name": name,
        "guild_icon": icon_hash,
        "may_restore": may_restore,
        "is_owner": isinstance(found, guild.Guild) and found.access == "owner",
        "unfinished": unfinished(frame["latest_attacks"]),
        "license_pending": isinstance(found, guild.Guild) and _is_new(frame["license"]),
        "base": base,
        "api": f"/api/v1{base}",
    }
