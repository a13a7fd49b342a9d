"""Runs a checkup for the bot or the gateway. If recovery does not answer, the level is down."""

import asyncio
from collections.abc import Awaitable

from umbra_contracts.api.incidents import Checkup
from umbra_contracts.base import Locale
from umbra_contracts.errors import Unavailable
from umbra_contracts.restore import Notice
from umbra_discord.words import shared_words

_PATIENCE_S = 10


async def checkup_or_down(call: Awaitable[Checkup], locale: Locale) -> Checkup:
    try:
        async with asyncio.timeout(_PATIENCE_S):
            return await call
    except (Unavailable, TimeoutError):
        phrases = shared_words()[locale].section("not_answering")
        finding = Notice(
            code="not_answering",
            message=phrases["message"],
            remedy=phrases["remedy"],
            severity="critical",
        )
        return Checkup(protected=False, level="down", findings=[finding])
