"""Limits how fast new gateway sessions are started.

Discord allows a number of identifies a day, and resets the token of a bot that uses them up. The
count is Discord's own, so it holds across crashes, processes and a wiped Redis. The first quarter
is free, the rest is spread over the time until the reset, and the last tenth is never touched.
"""

import asyncio
import logging

from msgspec.structs import asdict
from redis import RedisError
from redis.asyncio import Redis

from umbra_chassis.settings import StartupError
from umbra_contracts.errors import Unavailable
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads.application import GatewayInfo, SessionStartLimit
from umbra_discord.rest import DiscordRest

log = logging.getLogger(__name__)

BAD_TOKEN = "Discord refuses DISCORD_TOKEN. Reset it on the Bot page."
_LANE_S = 5.1
_LOOK_AGAIN_S = 60
_AFTER_OUTAGE_S = 2


class Allowance(SessionStartLimit):
    @property
    def spare(self) -> int:
        return self.remaining - max(1, self.total // 10)

    @property
    def pause_s(self) -> float:
        """How long one more identify must hold off the next."""
        is_plentiful = self.remaining > self.total * 3 / 4
        return 0 if is_plentiful else self.reset_after / 1000 / max(1, self.spare)


class IdentifyGate:
    def __init__(self, rest: DiscordRest, redis: Redis) -> None:
        self._rest = rest
        self._redis = redis

    async def info(self) -> GatewayInfo:
        try:
            return await self._rest.send(calls.get_gateway())
        except DiscordRefused as refusal:
            if refusal.status == 401:
                raise StartupError(BAD_TOKEN) from None
            raise

    async def wait_for_turn(self, shard_id: int) -> None:
        allowance = await self._wait_for_allowance()
        lane = f"lane:{shard_id % max(1, allowance.max_concurrency)}"
        while wait_s := await self._take(lane, _LANE_S):  # noqa: ASYNC110
            await asyncio.sleep(wait_s)

    async def _wait_for_allowance(self) -> Allowance:
        while True:
            try:
                allowance = Allowance(**asdict((await self.info()).session_start_limit))
            except Unavailable as error:
                log.warning("The identify allowance cannot be read: %s", error)
                await asyncio.sleep(_AFTER_OUTAGE_S)
                continue
            pause_s = allowance.pause_s
            if allowance.spare <= 0:
                wait_s = max(1, allowance.reset_after / 1000)
            elif not (pause_s and (wait_s := await self._take("pace", pause_s))):
                return allowance
            log.warning(
                "Only %d of %d identifies are left today, so the next waits %.0f s",
                allowance.remaining,
                allowance.total,
                wait_s,
            )
            await asyncio.sleep(min(wait_s, _LOOK_AGAIN_S))

    async def _take(self, name: str, hold_s: float) -> float:
        """Gives 0 and holds every process off for `hold_s`, or gives the time left to wait."""
        key = f"umbra:bot:identify:{name}"
        try:
            if await self._redis.set(key, b"", px=int(hold_s * 1000) + 1, nx=True):
                return 0
            return max(1, int(await self._redis.pttl(key))) / 1000
        except RedisError:
            # Discord's own count still keeps the reserve.
            return 0
