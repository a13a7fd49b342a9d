"""The sandbox as one aiohttp application."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL

from umbra_sandbox import state_file as state_files
from umbra_sandbox.control import (
    calls,
    churn,
    conditions,
    demo,
    guilds,
    history,
    interactions,
    members,
    oddities,
    syncs,
    toss,
    users,
    view,
)
from umbra_sandbox.discord.errors import ApiError, http_error
from umbra_sandbox.discord.gateway.session import Close
from umbra_sandbox.discord.invoking import NotPossible
from umbra_sandbox.discord.mount import mount_discord
from umbra_sandbox.discord.simulation import SIMULATION, Simulation
from umbra_sandbox.discord.world import World
from umbra_sandbox.pages import consent, home
from umbra_sandbox.responses import json_response
from umbra_sandbox.toss.merchant import Merchant
from umbra_sandbox.toss.mount import mount_toss

_LARGEST_REQUEST = 25 * 1024 * 1024


@dataclass
class State:
    discord: World = field(default_factory=World)
    toss: Merchant = field(default_factory=Merchant)


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ApiError as error:
        return json_response(error.body, error.status)
    except NotPossible as error:
        return json_response({"message": str(error)}, 400)
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        if not request.path.startswith(("/api/", "/_sandbox/")):
            raise
        return json_response(http_error(error.status).body, error.status)


def _noting_changes(saver: state_files.Saver) -> Middleware:
    @web.middleware
    async def note(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        finally:
            saver.changed |= request.method != "GET" or request.path.endswith("/authorize")

    return note


async def _health(_: web.Request) -> web.Response:
    return json_response({"status": "ok"})


async def _hang_up(app: web.Application) -> None:
    app[SIMULATION].faults.clear(drop=True)
    app[SIMULATION].hub.drop_connections(Close(1001, "Going away."), resumable=False)


def _create_app(state: State) -> web.Application:
    app = web.Application(middlewares=[_errors_as_json], client_max_size=_LARGEST_REQUEST)
    app[SIMULATION] = Simulation(state.discord)
    mount_discord(app)
    mount_toss(app, state.toss)
    controls = (guilds, members, users, interactions, conditions, calls, churn, view, demo, toss)
    for module in (*controls, history, oddities, syncs, consent, home):
        app.add_routes(module.routes)
    app.router.add_get("/healthz", _health)
    app.on_shutdown.append(_hang_up)
    return app


@contextlib.asynccontextmanager
async def running(
    port: int = 0,
    state_file: Path | str | None = None,
    host: str = "127.0.0.1",
    toss_webhook_url: str | None = None,
) -> AsyncIterator[str]:
    """Serve a sandbox and give its base URL. Its world is new unless `state_file` holds one."""
    path = Path(state_file) if state_file else None
    state = (state_files.load(path, State) if path else None) or State()
    state.toss.settings.webhook_url = toss_webhook_url or state.toss.settings.webhook_url
    app = _create_app(state)
    saver = state_files.Saver(path, state) if path else None
    if saver:
        app.middlewares.append(_noting_changes(saver))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
    async with contextlib.AsyncExitStack() as stack:
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, host, port, backlog=1024).start()
        if saver:
            # Only once the port is ours: a second sandbox must not overwrite the first one's file.
            saver.save()
            saving = asyncio.create_task(saver.run())
        try:
            yield str(URL.build(scheme="http", host=host, port=runner.addresses[0][1]))
        finally:
            await stack.aclose()
            if saver:
                saver.stop()
                await saving
