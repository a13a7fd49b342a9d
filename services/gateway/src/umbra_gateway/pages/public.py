"""The pages that need no login."""

from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from litestar import Response
from msgspec import Meta

from umbra_contracts.api import members
from umbra_contracts.base import Empty, Locale
from umbra_gateway import consent
from umbra_gateway.api.account import LOGIN_PATH, Login, redirect
from umbra_gateway.pages.page import Values, list_plans, page, panels
from umbra_gateway.pages.rendering import render
from umbra_gateway.visit import LANGUAGE_COOKIE, THEME_COOKIE, Visit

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
async def landing(visit: Visit, query: Empty) -> Values:
    return await panels(plans=list_plans(visit))


@page("/login", "login", anonymous=True)
async def login(visit: Visit, query: Login) -> Values | Response[Any]:
    wanted = consent.local_path(query.next)
    if visit.session:
        return redirect(wanted)
    return {"login_url": f"{LOGIN_PATH}?{urlencode({'next': wanted})}"}


@page("/language", anonymous=True)
async def language(visit: Visit, query: LanguageChoice) -> Response[Any]:
    cookie = visit.cookie(LANGUAGE_COOKIE, query.to, _YEAR_S)
    return redirect(consent.local_path(query.next), cookie)


@page("/theme", anonymous=True)
async def theme(visit: Visit, query: ThemeChoice) -> Response[Any]:
    return redirect(consent.local_path(query.next), visit.cookie(THEME_COOKIE, query.to, _YEAR_S))


@page("/join/{slug}", anonymous=True)
async def join(visit: Visit, query: Join) -> Response[Any]:
    server = await visit.call_anonymously(members.GET_JOIN_PAGE, members.SlugRef(slug=query.slug))
    consent_url, cookie = consent.set_out(visit, join_slug=server.slug)
    values = {"server": server, "consent_url": consent_url, "wait_s": query.wait_s}
    response = render(visit, "join", values)
    response.set_cookie(cookie)
    return response


@page("/join/{slug}/done", "joined", anonymous=True)
async def joined(visit: Visit, query: Joined) -> Values:
    server = await visit.call_anonymously(members.GET_JOIN_PAGE, members.SlugRef(slug=query.slug))
    discord = visit.gateway.settings.discord_url
    return {"server": server, "server_url": f"{discord}/channels/{server.guild_id}"}


PAGES = [landing, login, language, theme, join, joined]
