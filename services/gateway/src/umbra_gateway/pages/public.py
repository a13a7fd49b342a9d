"""The pages that need no login, and those about the user rather than one guild."""

from typing import Any, get_args
from urllib.parse import urlencode

from litestar import Response

from umbra_contracts.api import billing, members, notification
from umbra_contracts.base import Empty, Locale, Model
from umbra_gateway import consent
from umbra_gateway.api.account import LOGIN_PATH, Login, Paging, my_guilds, redirect
from umbra_gateway.pages.page import Values, list_plans, page, panels
from umbra_gateway.pages.rendering import render
from umbra_gateway.visit import LANGUAGE_COOKIE, Visit, briefly

_YEAR_S = 365 * 24 * 3600


class LanguageChoice(Model):
    to: Locale
    next: str | None = None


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


@page("/join/{slug}", anonymous=True)
async def join(visit: Visit, query: members.SlugRef) -> Response[Any]:
    server = await visit.call_anonymously(members.GET_JOIN_PAGE, query)
    consent_url, cookie = consent.set_out(visit, join_slug=server.slug)
    response = render(visit, "join", {"server": server, "consent_url": consent_url})
    response.set_cookie(cookie)
    return response


@page("/join/{slug}/done", "joined", anonymous=True)
async def joined(visit: Visit, query: Joined) -> Values:
    server = await visit.call_anonymously(members.GET_JOIN_PAGE, members.SlugRef(slug=query.slug))
    discord = visit.gateway.settings.discord_url.rstrip("/")
    return {"server": server, "server_url": f"{discord}/channels/{server.guild_id}"}


@page("/guilds", "guilds")
async def guilds(visit: Visit, query: Paging) -> Values:
    return await panels(guilds=briefly(my_guilds(visit, query)))


@page("/account", "account")
async def account(visit: Visit, query: Paging) -> Values:
    inbox = notification.NotificationQuery(cursor=query.cursor, limit=10)
    return {"categories": get_args(notification.Category)} | await panels(
        inbox=visit.glance(notification.LIST_NOTIFICATIONS, inbox),
        preferences=visit.glance(notification.GET_PREFERENCES, Empty()),
        subscriptions=visit.glance(billing.LIST_SUBSCRIPTIONS, Empty()),
        cards=visit.glance(billing.LIST_CARDS, Empty()),
        consents=visit.glance(members.LIST_CONSENTS, Empty()),
    )


PAGES = [landing, login, language, join, joined, guilds, account]
