"""A guild's pages about power: exposure, the shield, elevation, lockdown and staff's own page."""

from typing import Annotated, get_args

import msgspec

from umbra_contracts.api import guild, incidents, shield
from umbra_contracts.base import GuildPageQuery, GuildRef, PageSize
from umbra_contracts.shield import ShieldExtra, ShieldOptions
from umbra_gateway.api.endpoint import parse
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import Then, WithCheckup, page
from umbra_gateway.pages.panels import Values, names_of, panels
from umbra_gateway.pages.rendering import items_of


class Exposure(shield.ExposureQuery):
    limit: PageSize = 50


class Choice(GuildRef):
    """The preview's form. Until it has been sent, the shield's last options hold."""

    is_chosen: bool = False
    also: list[ShieldExtra] = []
    keeps: list[Annotated[str, msgspec.Meta(pattern=r"^\d+:(nowhere|inside|everywhere)$")]] = []
    """A bot, and where it keeps its power."""
    inside: list[Annotated[str, msgspec.Meta(pattern=r"^\d+:\d+$")]] = []
    """A bot, and one of the categories that it is confined to."""
    then: Then = None

    def options(self) -> ShieldOptions | None:
        if not self.is_chosen:
            return None
        bots: list[Values] = []
        ticked = [each.split(":") for each in self.inside]
        for bot_id, place in dict(each.split(":") for each in self.keeps).items():
            category_ids = [category_id for owner, category_id in ticked if owner == bot_id]
            if place == "everywhere":
                bots.append({"bot_id": bot_id})
            # To the service, naming no category means all of them.
            elif place == "inside" and category_ids:
                bots.append({"bot_id": bot_id, "category_ids": category_ids})
        return parse(ShieldOptions, {"also": self.also, "bots": bots})


@page(f"{GUILD}/exposure", "exposure")
async def exposure(context: RequestContext, query: Exposure) -> Values:
    return await panels(exposure=context.call(shield.GET_EXPOSURE, query))


@page(f"{GUILD}/shield", "shield")
async def state(context: RequestContext, query: WithCheckup) -> Values:
    found = await panels(
        shield=context.glance(shield.GET_SHIELD, query),
        held=context.glance(shield.LIST_HELD_BOTS, query),
    )
    if not query.brief:
        found |= await panels(checkup=context.glance(incidents.RUN_CHECKUP, query))
    user_ids = [bot.added_by for bot in items_of(found["held"])]
    if isinstance(found["shield"], shield.Shield):
        user_ids += [bot.bot_id for bot in found["shield"].options.bots]
    return found | {"people": await names_of(context, query.guild_id, user_ids)}


@page(f"{GUILD}/shield/preview", "shield_preview")
async def preview(context: RequestContext, query: Choice) -> Values:
    request = shield.ShieldRequest(guild_id=query.guild_id, options=query.options())
    return {"extras": get_args(ShieldExtra)} | await panels(
        preview=context.call(shield.PREVIEW_SHIELD, request),
        shield=context.glance(shield.GET_SHIELD, GuildRef(guild_id=query.guild_id)),
    )


@page(f"{GUILD}/elevations", "elevations")
async def elevations(context: RequestContext, query: GuildPageQuery) -> Values:
    found = await panels(
        approvals=context.glance(shield.LIST_APPROVALS, GuildRef(guild_id=query.guild_id)),
        elevations=context.glance(shield.LIST_ELEVATIONS, query),
    )
    enders = (each.ended_by for each in items_of(found["elevations"]))
    return found | {"people": await names_of(context, query.guild_id, enders)}


@page(f"{GUILD}/lockdown", "lockdown")
async def lockdown(context: RequestContext, query: GuildRef) -> Values:
    found = await panels(
        lockdown=context.glance(shield.GET_LOCKDOWN, query),
        standing=context.glance(shield.GET_STAFF_STANDING, query),
        choices=context.glance(guild.GET_CONFIG_CHOICES, query),
    )
    starter = getattr(found["lockdown"], "started_by", None)
    return found | {"people": await names_of(context, query.guild_id, [starter])}


@page(f"{GUILD}/staff", "staff", framed=False)
async def staff(context: RequestContext, query: shield.NewElevation) -> Values:
    ref = GuildRef(guild_id=query.guild_id)
    return {"standing": await context.call(shield.GET_STAFF_STANDING, ref)}


PAGES = [exposure, state, preview, elevations, lockdown, staff]
