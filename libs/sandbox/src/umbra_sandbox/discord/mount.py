"""Puts Discord's API, gateway and CDN on an application."""

from functools import partial

from aiohttp import web

from umbra_sandbox.discord import cdn
from umbra_sandbox.discord.gateway import connection
from umbra_sandbox.discord.rest import (
    audit_log,
    automod,
    bans,
    channels,
    commands,
    expressions,
    guilds,
    integrations,
    interactions,
    members,
    messages,
    newcomers,
    overwrites,
    pipeline,
    roles,
    scheduled_events,
    soundboard,
    threads,
    tokens,
    users,
    webhooks,
)

REST_ROUTES = [
    *channels.routes,
    *threads.routes,
    *roles.routes,
    *members.routes,
    *guilds.routes,
    *audit_log.routes,
    *integrations.routes,
    *overwrites.routes,
    *bans.routes,
    *messages.routes,
    *expressions.routes,
    *automod.routes,
    *scheduled_events.routes,
    *soundboard.routes,
    *webhooks.routes,
    *newcomers.routes,
    *users.routes,
    *commands.routes,
    *interactions.routes,
    *tokens.routes,
]


def mount_discord(app: web.Application) -> None:
    for prefix, routes in (("/api/v10", REST_ROUTES), ("/api", tokens.routes)):
        for route in routes:
            app.router.add_route(route.method, prefix + route.path, partial(pipeline.serve, route))
    app.router.add_get(connection.PATH, connection.connect)
    app.router.add_get(f"{connection.PATH}/", connection.connect)
    app.router.add_get(cdn.PATH, cdn.serve)
    app.router.add_get(cdn.MEDIA_PATH, cdn.serve)
