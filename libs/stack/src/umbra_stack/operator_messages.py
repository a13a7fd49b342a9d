"""Tells the operator in Discord about the machine. It needs no database, which may be down."""

import asyncio
import secrets
from collections.abc import Callable, Mapping

from umbra_chassis.settings import load_settings
from umbra_discord import calls
from umbra_discord.settings import DiscordSettings
from umbra_stack.direct_calls import CallFailed, send

_RETRY_S = 15


class OperatorMessages:
    """With no operator named in the settings, the application's owner is told."""

    def __init__(self, environment: Mapping[str, str], report: Callable[[str], None]) -> None:
        self._settings = load_settings(DiscordSettings, environment)
        self._user_id = environment.get("UMBRA_OPERATOR_USER_ID", "").strip()
        self._channel_id = environment.get("UMBRA_OPERATOR_CHANNEL_ID", "").strip()
        self._report = report
        self._queue: asyncio.Queue[str] = asyncio.Queue()

    def tell(self, english: str, korean: str) -> None:
        self._report(english)
        self._queue.put_nowait(f"{english}\n{korean}")

    async def deliver(self) -> None:
        while True:
            text = await self._queue.get()
            if self._channel_id:
                await self._post(text, self._channel_id)
            if self._user_id or not self._channel_id:
                await self._post(text, None)

    async def _post(self, text: str, channel_id: str | None) -> None:
        """Without a channel it is a DM. It waits out an outage."""
        once = {"nonce": secrets.token_hex(12), "enforce_nonce": True}
        body = {"content": text, "allowed_mentions": {"parse": []}, **once}
        while True:
            try:
                if place := channel_id or await self._open_dm():
                    await send(self._settings, calls.create_message(place, body))
                return
            except CallFailed as failure:
                if failure.status in (400, 401, 403, 404):
                    self._report(f"Discord refused the message to the operator ({failure}).")
                    return
            await asyncio.sleep(_RETRY_S)

    async def _open_dm(self) -> str | None:
        settings = self._settings
        user_id = self._user_id or (await send(settings, calls.get_own_application())).owner_id
        return await send(settings, calls.open_dm(user_id)) if user_id else None
