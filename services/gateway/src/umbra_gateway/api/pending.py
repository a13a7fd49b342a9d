"""The routes of pending actions, which several services keep."""

from umbra_contracts.api.all_pending import cancel_pending, find_pending, list_pending
from umbra_contracts.api.pending import PENDING, PendingAction, PendingRef
from umbra_contracts.base import GuildRef, Page
from umbra_gateway.api.endpoint import Endpoint
from umbra_gateway.context import RequestContext

_ALL = "/guilds/{guild_id}/pending-actions"
_ONE = _ALL + "/{pending_id}"
_ALIKE = PENDING["guild"]


async def _list(context: RequestContext, ref: GuildRef) -> Page[PendingAction]:
    return Page(items=await list_pending(context.call, ref))


async def _get(context: RequestContext, ref: PendingRef) -> PendingAction:
    return (await find_pending(context.call, ref))[1]


async def _confirm(context: RequestContext, ref: PendingRef) -> PendingAction:
    operations, _ = await find_pending(context.call, ref)
    return await context.call(operations.confirm, ref)


async def _cancel(context: RequestContext, ref: PendingRef) -> PendingAction:
    return await cancel_pending(context.call, ref)


ENDPOINTS = [
    Endpoint("GET", _ALL, _ALIKE.list.summary, GuildRef, Page[PendingAction], _list),
    Endpoint("GET", _ONE, _ALIKE.get.summary, PendingRef, PendingAction, _get),
    Endpoint(
        "POST", f"{_ONE}/confirm", _ALIKE.confirm.summary, PendingRef, PendingAction, _confirm
    ),
    Endpoint("DELETE", _ONE, _ALIKE.cancel.summary, PendingRef, PendingAction, _cancel),
]
