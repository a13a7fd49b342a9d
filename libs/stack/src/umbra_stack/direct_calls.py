"""Calls Discord without `DiscordRest`, which needs a Redis that may not be running."""

from typing import TypeVar

import aiohttp

from umbra_discord.calls import Call
from umbra_discord.payloads import load_json
from umbra_discord.rest import USER_AGENT, bot_id_of
from umbra_discord.settings import DiscordSettings

ReplyT = TypeVar("ReplyT")


class CallFailed(Exception):
    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


async def send(settings: DiscordSettings, call: Call[ReplyT]) -> ReplyT:
    bot_id_of(settings.discord_token)
    try:
        async with aiohttp.request(
            call.method,
            settings.discord_api_url + call.path,
            json=call.body,
            headers={"Authorization": f"Bot {settings.discord_token}", "User-Agent": USER_AGENT},
            timeout=aiohttp.ClientTimeout(total=15),
        ) as response:
            if not response.ok:
                raise CallFailed(f"HTTP {response.status}", response.status)
            return call.read(load_json(await response.read()))
    except (aiohttp.ClientError, TimeoutError) as error:
        raise CallFailed(type(error).__name__) from None
    except ValueError:
        raise CallFailed("an unreadable reply") from None
