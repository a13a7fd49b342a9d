"""Puts Toss's API, pages and webhook deliveries on an application."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import web

from umbra_sandbox.discord.simulation import SIMULATION
from umbra_sandbox.toss import pages
from umbra_sandbox.toss.api import Api
from umbra_sandbox.toss.merchant import MERCHANT, Merchant
from umbra_sandbox.toss.webhooks import keep_delivering


def mount_toss(app: web.Application, merchant: Merchant) -> None:
    api = Api(merchant, app[SIMULATION])

    async def delivering(_: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(keep_delivering(merchant, app[SIMULATION].world.now))
        yield
        task.cancel()
        await asyncio.wait([task])

    app[MERCHANT] = merchant
    api.mount(app)
    app.add_routes(pages.routes)
    app.cleanup_ctx.append(delivering)
