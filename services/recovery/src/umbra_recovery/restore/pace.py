"""What an estimate must know of Discord, as the limiter has learnt it."""

from umbra_discord.rate_limits import Allowance, Route
from umbra_discord.rest import DiscordRest
from umbra_recovery.restore.estimate import Pace


async def pace_of(rest: DiscordRest, guild_id: str) -> Pace:
    limiter = rest.limiter
    await limiter.known.exchange()

    def allowance(bucket: str) -> Allowance | None:
        method, path, *channel_id = bucket.split(" ")
        return limiter.allowance(Route(f"{method} {path}", "".join(channel_id) or guild_id))

    return Pace(allowance, limiter.known.round_trip_s, limiter.ordinary_calls_per_second)
