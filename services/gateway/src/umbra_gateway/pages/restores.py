"""A guild's restores: the preview with its choices, progress, the report and the bin."""

from dataclasses import dataclass
from typing import Any

from litestar import Response
from msgspec.structs import replace

from umbra_contracts.api import channel_bin, restores
from umbra_contracts.api.restores import Preview, PreviewStep
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.errors import Invalid
from umbra_contracts.restore import ExtraChannels, Scope
from umbra_gateway.api.endpoint import redirect
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, attempt, names_of, panels, unnamed
from umbra_gateway.pages.rendering import items_of

_MOST_LISTED = 500
"""Steps shown in one scope. A deleted role makes one for each of its holders."""
_MOST_CHOSEN = 2000
"""What a `PreviewRequest` can name."""
_PAGES_OF_OTHER_JOBS = {
    "shield_on": "shield",
    "shield_off": "shield",
    "approve_bot": "shield",
    "lockdown_on": "lockdown",
    "lockdown_off": "lockdown",
    "bin": "bin",
}


class Choice(restores.PreviewRequest):
    extra_channels: ExtraChannels = "bin"
    skip: list[str] = []
    """Items to leave out, which makes a shorter link than naming all the others."""


@dataclass(frozen=True)
class Proposal:
    preview: Preview
    """What would run."""
    left_out: list[PreviewStep]
    """Shown as well, so that they can be chosen again."""


async def _propose(context: RequestContext, choice: Choice) -> Proposal:
    whole = await context.call(restores.PREVIEW_RESTORE, replace(choice, items=[], skip=[]))
    if not (choice.items or choice.skip):
        return Proposal(whole, [])
    offered = {step.item_id for step in whole.steps}
    wanted = offered.intersection(choice.items or offered).difference(choice.skip)
    if not wanted:
        # To the service, naming no items means all of them.
        return Proposal(
            replace(whole, steps=[], warnings=[], estimate_s=0, confirm_name=None), whole.steps
        )
    if len(wanted) > _MOST_CHOSEN:
        raise Invalid(
            f"Single items can be chosen among at most {_MOST_CHOSEN:,}. Choose fewer scopes.",
            code="too_many_items",
        )
    # `10m ago` must not have moved on by the second preview.
    at = whole.target_at.isoformat() if choice.at else None
    narrowed = replace(choice, at=at, items=sorted(wanted), skip=[])
    preview = await context.call(restores.PREVIEW_RESTORE, narrowed)
    included = {step.item_id for step in preview.steps}
    return Proposal(preview, [step for step in whole.steps if step.item_id not in included])


@page(f"{GUILD}/restores/new", "preview")
async def preview(context: RequestContext, query: Choice) -> Values:
    proposal = await attempt(_propose(context, query))
    user_ids: list[str | None] = []
    if isinstance(proposal, Proposal):
        user_ids += [w.item_id for w in proposal.preview.warnings if w.item_name == w.item_id]
        user_ids += unnamed(proposal.preview.steps + proposal.left_out)
    return {
        "proposal": proposal,
        "people": await names_of(context, query.guild_id, user_ids),
        "scopes": list(Scope),
        "most_listed": _MOST_LISTED,
    }


@page(f"{GUILD}/restores", "restores")
async def restore_list(context: RequestContext, query: GuildPageQuery) -> Values:
    return await panels(restores=context.glance(restores.LIST_RESTORES, query))


@page(GUILD + "/restores/{job_id}", "restore")
async def restore(context: RequestContext, query: restores.RestoreRef) -> Values | Response[Any]:
    job = await attempt(context.glance(restores.GET_RESTORE, query))
    if isinstance(job, restores.RestoreJob) and job.purpose != "restore":
        return redirect(f"/guilds/{query.guild_id}/{_PAGES_OF_OTHER_JOBS[job.purpose]}")
    return {"job": job}


@page(f"{GUILD}/bin", "bin")
async def binned_channels(context: RequestContext, query: GuildRef) -> Values:
    binned = await attempt(context.glance(channel_bin.LIST_BIN, query))
    user_ids = (channel.binned_by for channel in items_of(binned))
    return {"binned": binned, "people": await names_of(context, query.guild_id, user_ids)}


PAGES = [preview, restore_list, restore, binned_channels]
