"""Which limits a REST call counts against, and the headers that say where it stands."""

from collections.abc import Hashable

from umbra_sandbox.discord.errors import rate_limited
from umbra_sandbox.discord.limits import Bucket, bucket_headers
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import Route
from umbra_sandbox.discord.settings import Settings

_UNLIMITED = 10_000


def upload_ration(settings: Settings, name: str) -> Bucket:
    usual = {
        "upload_emoji": (settings.emoji_upload_limit, settings.emoji_upload_seconds),
        "upload_sticker": (settings.sticker_upload_limit, settings.sticker_upload_seconds),
    }
    return Bucket(name, *settings.bucket_limits.get(name, usual[name]))


def bucket_of(route: Route, settings: Settings) -> Bucket | None:
    if route.per == "guild":
        return upload_ration(settings, route.bucket_name)
    if override := settings.bucket_limits.get(route.bucket_name):
        return Bucket(route.bucket_name, *override)
    return route.bucket


def spend(route: Route, call: Call) -> None:
    """Count the call, or refuse it with 429."""
    settings, limiter = call.settings, call.world.limiter
    bucket, who = bucket_of(route, settings), _who(route, call)
    if not settings.rate_limits or not (bucket or who):
        return
    # Every caller here is on one address, so the ban that Discord puts on an IP falls on a user.
    if wait := limiter.wait(_invalid_requests(call), call.caller_id):
        raise rate_limited(wait, "global")
    if who and (wait := limiter.take(Bucket("global", settings.global_limit, 1), who)):
        raise rate_limited(wait, "global")
    if bucket and route.per != "guild" and (wait := limiter.take(bucket, _key(route, call))):
        raise rate_limited(wait)


def headers(route: Route, call: Call) -> dict[str, str]:
    bucket, settings = bucket_of(route, call.settings), call.settings
    if not (settings.rationing if route.per == "guild" else settings.rate_limits):
        boundless = Bucket(route.bucket_name, _UNLIMITED, 1)
        return bucket_headers(boundless, _UNLIMITED - 1, 0.001) if bucket else {}
    if bucket is None:
        return {}
    return bucket_headers(bucket, *call.world.limiter.standing(bucket, _key(route, call)))


def count_as_invalid(call: Call) -> None:
    call.world.limiter.take(_invalid_requests(call), call.caller_id)


def _invalid_requests(call: Call) -> Bucket:
    return Bucket("invalid requests", call.settings.invalid_request_limit, 600)


def _who(route: Route, call: Call) -> Hashable:
    return None if route.auth == "none" else (call.user.id, call.grant is None)


def _key(route: Route, call: Call) -> Hashable:
    path, who = call.path, _who(route, call)
    if route.per == "guild":
        return call.guild_id
    if route.per == "caller":
        return who if call.settings.limits_span_guilds else (who, call.guild_id)
    top = path.get("guild_id") or path.get("channel_id") or path.get("webhook_id")
    return who, top, path.get("token")
