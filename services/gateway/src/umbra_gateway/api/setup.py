"""The routes of the guided set-up."""

from umbra_contracts.api import reach
from umbra_contracts.base import GuildRef
from umbra_contracts.restore import Named
from umbra_contracts.setup import Setup
from umbra_discord.setup import make_alert_channel, read_setup
from umbra_gateway.api.endpoint import Endpoint, relay
from umbra_gateway.context import RequestContext

_GUILD = "/guilds/{guild_id}"


async def get_setup(context: RequestContext, ref: GuildRef) -> Setup:
    return await read_setup(context.glance, ref, context.locale, has_factor=context.user.has_factor)


async def _make_channel(context: RequestContext, ref: GuildRef) -> Named:
    return await make_alert_channel(context.call, ref)


ENDPOINTS = [
    Endpoint(
        "GET",
        f"{_GUILD}/setup",
        "Each step of the set-up, and the level",
        GuildRef,
        Setup,
        get_setup,
    ),
    Endpoint(
        "POST",
        f"{_GUILD}/alert-channel",
        "Make a private channel, and send alerts there. Code: `proof_required`",
        GuildRef,
        Named,
        _make_channel,
        status=201,
    ),
    relay("POST", f"{_GUILD}/test-alerts", reach.SEND_TEST_ALERT, status=201),
]
