"""The way of every REST call: latency, identity, faults, rate limits, the handler, the record."""

import asyncio
import re
import time

import msgspec
from aiohttp import web

from umbra_sandbox.discord.errors import ApiError, http_error, rate_limited, refusal
from umbra_sandbox.discord.faults import Fault
from umbra_sandbox.discord.forms import form, snowflake
from umbra_sandbox.discord.limits import Bucket, bucket_headers
from umbra_sandbox.discord.model import LoggedCall
from umbra_sandbox.discord.rest.call import Call, File
from umbra_sandbox.discord.rest.routing import Created, Route
from umbra_sandbox.discord.simulation import SIMULATION

_USER_AGENT = re.compile(r"DiscordBot \(.+[, ].+\)")
_VERSION = re.compile(r"^/api(/v\d+)?")
_LARGEST_RECORDED_RESPONSE = 64 * 1024
_UNLIMITED = 10_000


class _Reply(msgspec.Struct):
    status: int
    body: bytes = b""
    headers: dict[str, str] = {}


def _refused(error: ApiError) -> _Reply:
    return _Reply(error.status, msgspec.json.encode(error.body), error.headers)


async def serve(route: Route, request: web.Request) -> web.StreamResponse:
    call = Call(request.app[SIMULATION], request)
    _identify(call)
    logged = LoggedCall(time.time(), call.caller_id, request.method, request.path)
    if (log := call.world.calls.get(call.guild_id or "")) is not None:
        log.append(logged)
    unreadable = await _read_body(call)
    one_way = call.settings.latency_ms / 2000
    if one_way:
        await asyncio.sleep(one_way)

    path = _VERSION.sub("", request.path)
    fault = call.simulation.faults.strike(request.method, path, logged.user_id or _bot_of(call))
    reply, delivered = await _answer_despite(fault, route, call, unreadable, logged)

    if one_way:
        await asyncio.sleep(one_way)
    if not delivered and request.transport:
        request.transport.abort()
    # Clients take a 429 without Via for a ban by Cloudflare.
    headers = reply.headers | {"Via": "1.1 google"}
    if reply.body:
        headers["Content-Type"] = "application/json"
    return web.Response(status=reply.status, body=reply.body or None, headers=headers)


async def _answer_despite(
    fault: Fault | None, route: Route, call: Call, unreadable: ApiError | None, logged: LoggedCall
) -> tuple[_Reply, bool]:
    """The reply, and whether it reaches the caller."""

    def recorded(reply: _Reply) -> _Reply:
        logged.status = reply.status
        _record(call, logged, reply)
        return reply

    if fault is None:
        return recorded(_answer(route, call, unreadable)), True
    rule = fault.rule
    failure = _refused(http_error(rule.status, rule.code))
    match rule.action:
        case "error_before":
            return recorded(failure), True
        case "rate_limit":
            reply = _refused(rate_limited(rule.retry_after, rule.scope, rule.code))
            if route.bucket and rule.scope != "global":
                remaining = 0 if rule.scope == "user" else route.bucket.limit
                reset_after = rule.retry_after if rule.scope == "user" else route.bucket.seconds
                reply.headers |= bucket_headers(route.bucket, remaining, reset_after)
            return recorded(reply), True
        case "hold_before":
            if not await fault.hold():
                return failure, False
            return recorded(_answer(route, call, unreadable)), True
        case "error_after":
            _answer(route, call, unreadable)
            return recorded(failure), True
        case "late_effect":
            fault.delayed.append(lambda: _answer(route, call, unreadable))
            return recorded(failure), True
        case "lose_reply":
            return recorded(_answer(route, call, unreadable)), False
        case "hold_after":
            return recorded(_answer(route, call, unreadable)), await fault.hold()


def _identify(call: Call) -> None:
    scheme, _, token = call.request.headers.get("Authorization", "").partition(" ")
    if scheme == "Bot":
        call.caller = call.world.users_by_token.get(token)
    elif scheme == "Bearer":
        grant = call.world.access_tokens.get(token)
        if grant and not grant.expired(call.world.now()):
            call.grant, call.caller = grant, call.world.users[grant.user_id]


def _bot_of(call: Call) -> str | None:
    """Interaction replies and OAuth2 calls carry no bot token, but are Umbra's all the same."""
    ours = call.path.get("token") in call.world.interactions or "/oauth2/" in call.request.path
    return call.world.umbra.id if ours else None


async def _read_body(call: Call) -> ApiError | None:
    request = call.request
    try:
        if request.content_type in ("multipart/form-data", "application/x-www-form-urlencoded"):
            await _read_form(call)
        elif raw := await request.read():
            if request.content_type != "application/json":
                return refusal(50035)
            call.body = msgspec.json.decode(raw)
    except web.HTTPRequestEntityTooLarge:
        return refusal(40005)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return refusal(50109)
    return None


async def _read_form(call: Call) -> None:
    fields = {}
    for name, part in (await call.request.post()).items():
        if isinstance(part, web.FileField):
            with part.file:
                call.files[name] = File(part.filename, part.content_type, part.file.read())
        else:
            fields[name] = part if isinstance(part, str) else part.decode()
    if as_file := call.files.pop("payload_json", None):
        fields["payload_json"] = as_file.data.decode()
    call.body = msgspec.json.decode(fields["payload_json"]) if "payload_json" in fields else fields


def _answer(route: Route, call: Call, unreadable: ApiError | None) -> _Reply:
    headers: dict[str, str] = {}
    try:
        _admit(route, call)
        _spend_limits(route, call, headers)
        if unreadable:
            raise unreadable
        reply = _run(route, call)
    except ApiError as error:
        reply = _refused(error)
    reply.headers = headers | reply.headers
    if reply.status in (401, 403, 429) and reply.headers.get("X-RateLimit-Scope") != "shared":
        call.world.limiter.take(_invalid_requests(call), call.caller_id)
    return reply


def _admit(route: Route, call: Call) -> None:
    agent = call.request.headers.get("User-Agent")
    if not agent or (call.settings.strict_user_agent and not _USER_AGENT.match(agent)):
        raise refusal(40333)
    if route.auth != "none" and (call.caller is None or (call.grant and route.auth == "bot")):
        raise http_error(401)


def _invalid_requests(call: Call) -> Bucket:
    return Bucket("invalid requests", call.settings.invalid_request_limit, 600)


def _spend_limits(route: Route, call: Call, headers: dict[str, str]) -> None:
    bucket, limiter, path = route.bucket, call.world.limiter, call.path
    if bucket is None:
        return
    if not call.settings.rate_limits:
        headers |= bucket_headers(Bucket(bucket.name, _UNLIMITED, 1), _UNLIMITED - 1, 0.001)
        return
    # Every caller here is on one address, so the ban that Discord puts on an IP falls on a user.
    if wait := limiter.wait(_invalid_requests(call), call.caller_id):
        raise rate_limited(wait, "global")
    who = None if route.auth == "none" else (call.user.id, call.grant is None)
    if who and (wait := limiter.take(Bucket("global", call.settings.global_limit, 1), who)):
        raise rate_limited(wait, "global")
    top = path.get("guild_id") or path.get("channel_id") or path.get("webhook_id")
    key = (who, top, path.get("token"))
    wait = limiter.take(bucket, key)
    headers |= bucket_headers(bucket, *limiter.standing(bucket, key))
    if wait:
        raise rate_limited(wait)


def _run(route: Route, call: Call) -> _Reply:
    form(**{name: snowflake for name in call.path if name.endswith("_id")})(dict(call.path))
    _ = call.reason  # An overlong one refuses the call before it has any effect.
    result = route.handler(call)
    if route.method != "GET" and (guild := call.world.guilds.get(call.guild_id or "")):
        call.hub.refresh_visibility(guild)
    call.hub.flush()
    if result is None:
        return _Reply(204)
    if isinstance(result, Created):
        return _Reply(201, msgspec.json.encode(result.body))
    return _Reply(200, msgspec.json.encode(result))


def _record(call: Call, logged: LoggedCall, reply: _Reply) -> None:
    recording_all = call.settings.record_every_caller
    if not recording_all and (logged.user_id or _bot_of(call)) != call.world.umbra.id:
        return
    request = call.request
    kept = 0 < len(reply.body) <= _LARGEST_RECORDED_RESPONSE
    call.simulation.bot_requests.append(
        msgspec.structs.asdict(logged)
        | {
            "query": dict(request.query),
            "user_agent": request.headers.get("User-Agent"),
            "reason": request.headers.get("X-Audit-Log-Reason"),
            "content_type": request.content_type if request.body_exists else None,
            "json": call.body,
            "files": list(call.files),
            "response": msgspec.Raw(reply.body) if kept else None,
        }
    )
