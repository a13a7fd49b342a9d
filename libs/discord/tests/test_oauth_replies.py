import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from umbra_contracts.errors import Unavailable
from umbra_discord.oauth import GrantRejected, OAuth
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_sandbox.accounts import BOT_TOKEN


@pytest.fixture
def refresh(redis):
    async def refresh(status, text):
        """Against a token endpoint that gives this reply."""

        async def answer(_):
            return web.Response(status=status, text=text)

        app = web.Application()
        app.router.add_post("/{path:.*}", answer)
        async with TestServer(app) as server:
            settings = DiscordSettings(
                service_token="unused",
                redis_url="unused",
                discord_token=BOT_TOKEN,
                discord_client_secret="secret",
                discord_url=str(server.make_url("")),
            )
            async with DiscordRest(settings, redis) as rest:
                return await OAuth(settings, rest).refresh("old")

    return refresh


@pytest.mark.parametrize(
    ("status", "text"),
    [
        (200, ""),
        (200, "<html>"),
        (200, "[]"),
        (200, '{"access_token": 5}'),
        (302, ""),
        (400, "<html>"),
        (400, '{"error": "invalid_request"}'),
        (400, '{"error": "invalid_client"}'),
        (404, '{"message": "404: Not Found", "code": 0}'),
        (500, '{"error": "invalid_grant"}'),
    ],
)
async def test_an_odd_reply_to_a_refresh_is_an_outage(refresh, status, text):
    with pytest.raises(Unavailable):
        await refresh(status, text)


async def test_an_invalid_grant_is_final(refresh):
    with pytest.raises(GrantRejected):
        await refresh(400, '{"error": "invalid_grant"}')


async def test_a_reply_without_a_new_refresh_token_keeps_the_old(refresh):
    tokens = await refresh(200, '{"access_token": "new", "expires_in": "soon"}')
    assert (tokens.access_token, tokens.refresh_token, tokens.expires_in_s) == ("new", "old", 0)
