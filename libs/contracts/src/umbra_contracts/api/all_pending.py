"""Gathers a guild's pending actions from the services that keep them."""

import asyncio

from umbra_contracts.api.lookup import Caller
from umbra_contracts.api.pending import PENDING, PendingAction, PendingOperations, PendingRef
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import NotFound


async def list_pending(call: Caller, ref: GuildRef) -> list[PendingAction]:
    """Soonest first. It fails if a service does, since a part must not pass for the whole."""
    pages = await asyncio.gather(*(call(each.list, ref) for each in PENDING.values()))
    return sorted((item for page in pages for item in page.items), key=lambda item: item.due_at)


async def find_pending(call: Caller, ref: PendingRef) -> tuple[PendingOperations, PendingAction]:
    """With the operations of the service that keeps it. The others may be down."""
    answers = await asyncio.gather(
        *(call(each.get, ref) for each in PENDING.values()), return_exceptions=True
    )
    errors = []
    for operations, answer in zip(PENDING.values(), answers, strict=True):
        if isinstance(answer, PendingAction):
            return operations, answer
        errors.append(answer)
    raise min(errors, key=lambda error: isinstance(error, NotFound))


async def cancel_pending(call: Caller, ref: PendingRef) -> PendingAction:
    operations, _ = await find_pending(call, ref)
    return await call(operations.cancel, ref)
