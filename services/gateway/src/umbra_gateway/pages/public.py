"""The pages that need no login."""

from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from litestar import Response
from msgspec import Meta

from umbra_contracts.api import members
from umbra_contracts.base import Empty, Locale
from umbra_gateway import oauth_flow
from umbra_gateway.api.account import LOGIN_PATH, Login
from umbra_gateway.api.endpoint import redirect
from umbra_gateway.context import LANGUAGE_COOKIE, THEME_COOKIE, RequestContext
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, list_plans, panels
from umbra_gateway.pages.rendering import render

_YEAR_S = 365 * 24 * 3600


class LanguageChoice(Login):
    to: Locale


class ThemeChoice(Login):
    to: Literal["light", "dark", "system"]


class Join(members.SlugRef):
    wait_s: Annotated[int, Meta(ge=0, le=10**7)] = 0
    """How long Discord asked the last attempt to wait."""


class Joined(members.SlugRef):
    remembered: bool = False


@page("/", "landing", anonymous=True)
async def landing(context: RequestContext, query: Empty) -> Values:
    return await panels(plans=list_plans(context))


@page("/login", "login", anonymous=True)
async def login(context: RequestContext, query: Login) -> Values | Response[Any]:
    wanted = oauth_flow.local_path(query.next)
    if context.session:
        return redirect(wanted)
    return {"login_url": f"{LOGIN_PATH}?{urlencode({'next': wanted})}"}


@page("/language", anonymous=True)
async def language(context: RequestContext, query: LanguageChoice) -> Response[Any]:
    cookie = context.cookie(LANGUAGE_COOKIE, query.to, _YEAR_S)
    return redirect(oauth_flow.local_path(query.next), cookie)


@page("/theme", anonymous=True)
async def theme(context: RequestContext, query: ThemeChoice) -> Response[Any]:
    return redirect(
        oauth_flow.local_path(query.next), context.cookie(THEME_COOKIE, query.to, _YEAR_S)
    )


@page("/join/{slug}", anonymous=True)
async def join(context: RequestContext, query: Join) -> Response[Any]:
    server = await context.call_anonymously(members.GET_JOIN_PAGE, members.SlugRef(slug=query.slug))
    consent_url, cookie = oauth_flow.start(context, join_slug=server.slug)
    replacement_url, _ = oauth_flow.start(context, join_slug=server.slug, to_replacement=True)
    values = {
        "server": server,
        "consent_url": consent_url,
        "replacement_url": replacement_url,
        "wait_s": query.wait_s,
    }
    response = render(context, "join", values)
    response.set_cookie(cookie)
    return response


@page("/join/{slug}/done", "joined", anonymous=True)
async def joined(context: RequestContext, query: Joined) -> Values:
    server = await context.call_anonymously(members.GET_JOIN_PAGE, members.SlugRef(slug=query.slug))
    discord = context.gateway.settings.discord_url
    return {"server": server, "server_url": f"{discord}/channels/{server.guild_id}"}


PAGES = [landing, login, language, theme, join, joined]
