"""Logging in and out, and what Umbra knows of the user."""

from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import quote
from uuid import UUID

from litestar import Response

from umbra_contracts.api import billing, guild, members
from umbra_contracts.base import Actor, Empty, GuildRef, Locale, Model, Page, PageSize, Snowflake
from umbra_contracts.errors import Invalid, UmbraError
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.oauth import GrantRejected
from umbra_discord.payloads.guild import PartialGuild
from umbra_gateway import oauth_flow
from umbra_gateway.api.endpoint import JSON, Endpoint, redirect
from umbra_gateway.context import SESSION_COOKIE, RequestContext
from umbra_gateway.logins import is_managed
from umbra_gateway.session import ManagedGuild

LOGIN_PATH = "/api/v1/oauth/discord/login"


class Login(Model):
    next: str | None = None


class Callback(Model):
    state: str
    code: str | None = None


class Logout(Model):
    everywhere: bool = False


class Me(Model):
    """`customer_key` and `toss_client_key` are null while billing is down."""

    id: UUID
    discord_user_id: Snowflake
    name: str
    locale: Locale
    managed_guilds: list[ManagedGuild]
    session_expires_at: datetime
    csrf_token: str
    customer_key: str | None
    toss_client_key: str | None


class Paging(Model):
    cursor: str | None = None
    limit: PageSize = 200


async def _start_login(context: RequestContext, login: Login) -> Response[Any]:
    return redirect(*oauth_flow.start(context, next_path=oauth_flow.local_path(login.next)))


async def _return_from_discord(context: RequestContext, callback: Callback) -> Response[Any]:
    oauth_state = oauth_flow.check_state(context, callback.state)
    if callback.code is None:
        raise Invalid("You declined on Discord, so nothing was done.", code="consent_declined")
    redirect_uri = context.public_url(oauth_flow.CALLBACK_PATH)
    if oauth_state.join_slug:
        request = members.JoinRequest(
            slug=oauth_state.join_slug,
            code=callback.code,
            redirect_uri=redirect_uri,
            to_replacement=oauth_state.to_replacement,
        )
        try:
            joined = await context.call_anonymously(members.JOIN, request)
        except UmbraError as error:
            if error.code != "join_busy":
                raise
            return redirect(f"/join/{quote(oauth_state.join_slug)}?wait_s={error.data['wait_s']}")
        remembered = str(joined.remembered).lower()
        return redirect(f"/join/{quote(joined.guild.slug)}/done?remembered={remembered}")
    oauth, logins = context.gateway.oauth, context.gateway.logins
    token = (await oauth.exchange(callback.code, redirect_uri)).access_token
    try:
        user = await oauth.send_as_user(token, calls.get_own_user())
        guilds = await oauth.send_as_user(token, calls.list_own_guilds())
    except DiscordRefused:
        raise GrantRejected("Discord did not share your profile and servers.") from None
    kept_ids = await _managed_through_umbra(context, user.id, guilds.items)
    secret = await logins.log_in(user, guilds.items, kept_ids)
    if context.session:
        await logins.log_out(context.session)
    return redirect(
        oauth_state.next_path,
        context.cookie(SESSION_COOKIE, secret, logins.lifetime.total_seconds()),
    )


async def _managed_through_umbra(
    context: RequestContext, user_id: str, guilds: list[PartialGuild]
) -> set[str]:
    """Under the shield, Discord no longer says that staff manage the server. Umbra knows."""
    if others := [each.id for each in guilds if not is_managed(each)]:
        query, actor = guild.GuildQuery(guild_ids=others), Actor(user_id=user_id)
        with suppress(UmbraError):
            call = context.gateway.services.call(guild.LIST_GUILDS, query, actor)
            return {each.guild_id for each in (await context.briefly(call)).items}
    return set()


def _logged_out(context: RequestContext) -> Response[Any]:
    return Response(b"{}", media_type=JSON, cookies=[context.cookie(SESSION_COOKIE, "", 0)])


async def _log_out(context: RequestContext, logout: Logout) -> Response[Any]:
    await context.gateway.logins.log_out(context.user, everywhere=logout.everywhere)
    return _logged_out(context)


async def _erase(context: RequestContext, _: Empty) -> Response[Any]:
    await context.gateway.factors.require_proof(context.user)
    await context.call(members.WITHDRAW_CONSENT, members.ConsentWithdrawal())
    async with context.gateway.factors.removing_all(context.user) as tx:
        await context.gateway.logins.erase_user(tx, context.user)
    return _logged_out(context)


async def _me(context: RequestContext, _: Empty) -> Me:
    user, customer = context.user, None
    with suppress(UmbraError):
        customer = await context.glance(billing.GET_CUSTOMER, Empty())
    return Me(
        id=user.user_id,
        discord_user_id=user.discord_user_id,
        name=user.name,
        locale=user.locale,
        managed_guilds=user.managed_guilds,
        session_expires_at=user.expires_at,
        csrf_token=user.csrf_token,
        customer_key=customer.customer_key if customer else None,
        toss_client_key=customer.client_key if customer else None,
    )


async def my_guilds(context: RequestContext, paging: Paging) -> Page[guild.Guild]:
    ids = [managed.id for managed in context.user.managed_guilds]
    query = guild.GuildQuery(guild_ids=ids, cursor=paging.cursor, limit=paging.limit)
    listed = await context.call(guild.LIST_GUILDS, query)
    items = await context.gateway.levels.add_to(
        listed.items, lambda each: context.checkup(GuildRef(guild_id=each))
    )
    return Page(items=items, next_cursor=listed.next_cursor)


ENDPOINTS = [
    Endpoint(
        "GET",
        "/oauth/discord/login",
        "Go to Discord to log in, and then to the local path `next`",
        Login,
        None,
        _start_login,
        status=302,
        anonymous=True,
    ),
    Endpoint(
        "GET",
        "/oauth/discord/callback",
        "Where Discord sends the browser back. Sets the session cookie, or ends a web join",
        Callback,
        None,
        _return_from_discord,
        status=302,
        anonymous=True,
    ),
    Endpoint("POST", "/logout", "End this session, or all of the user's", Logout, Empty, _log_out),
    Endpoint("GET", "/me", "The user, and the token that writes need", Empty, Me, _me),
    Endpoint(
        "DELETE", "/me", "Delete all but the user's payment and audit records", Empty, Empty, _erase
    ),
    Endpoint("GET", "/guilds", "The user's guilds", Paging, Page[guild.Guild], my_guilds),
]
