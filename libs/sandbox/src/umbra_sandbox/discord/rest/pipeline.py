"""The way of every REST call: latency, identity, faults, rate limits, the handler, the record."""

import asyncio
import re
import time

import msgspec
from aiohttp import web

from umbra_sandbox.discord import cloudflare, distortions
from umbra_sandbox.discord.errors import ApiError, http_error, rate_limited, refusal
from umbra_sandbox.discord.faults import Fault
from umbra_sandbox.discord.forms import form, snowflake
from umbra_sandbox.discord.limits import bucket_headers
from umbra_sandbox.discord.model import LoggedCall
from umbra_sandbox.discord.rest import buckets
from umbra_sandbox.discord.rest.call import Call, File
from umbra_sandbox.discord.rest.routing import Created, Route
from umbra_sandbox.discord.simulation import SIMULATION

_USER_AGENT = re.compile(r"DiscordBot \(.+[, ].+\)")
_VERSION = re.compile(r"^/api(/v\d+)?")
_LARGEST_RECORDED_RESPONSE = 64 * 1024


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

    fault = _strike(call)
    reply, delivered = await _answer_despite(fault, route, call, unreadable, logged)

    if one_way:
        await asyncio.sleep(one_way)
    if not delivered and request.transport:
        request.transport.abort()
    # Clients take a 429 without Via for a ban by Cloudflare.
    headers = {} if fault and fault.rule.is_cloudflare else {"Via": "1.1 google"}
    if reply.body:
        headers["Content-Type"] = "application/json"
    headers |= reply.headers
    return web.Response(status=reply.status, body=reply.body or None, headers=headers)


def _strike(call: Call) -> Fault | None:
    faults, umbra_id = call.simulation.faults, call.world.umbra.id
    method, path = call.request.method, _VERSION.sub("", call.request.path)
    fault = faults.strike(method, path, call.caller_id or _bot_of(call))
    if fault or call.grant is None:
        return fault
    # Cloudflare blocks an address, so also the calls that Umbra makes with a user's token.
    return faults.strike(
        method, path, umbra_id, among=lambda rule: rule.is_cloudflare and rule.user_id == umbra_id
    )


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
        case "cloudflare" | "cloudflare_html":
            return recorded(_Reply(403, *cloudflare.block(rule))), True
        case "error_before":
            return recorded(failure), True
        case "rate_limit":
            reply = _refused(rate_limited(rule.retry_after, rule.scope, rule.code))
            if (bucket := buckets.bucket_of(route, call.settings)) and rule.scope != "global":
                remaining = 0 if rule.scope == "user" else bucket.limit
                reset_after = rule.retry_after if rule.scope == "user" else bucket.seconds
                reply.headers |= bucket_headers(bucket, remaining, reset_after)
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
    admitted = False
    try:
        _admit(route, call)
        admitted = True
        buckets.spend(route, call)
        if unreadable:
            raise unreadable
        reply = _run(route, call)
    except ApiError as error:
        reply = _refused(error)
    scope = reply.headers.get("X-RateLimit-Scope")
    if admitted and scope != "global":
        reply.headers = buckets.headers(route, call) | reply.headers
    if reply.status in (401, 403, 429) and scope != "shared":
        buckets.count_as_invalid(call)
    return reply


def _admit(route: Route, call: Call) -> None:
    agent = call.request.headers.get("User-Agent")
    if not agent or (call.settings.strict_user_agent and not _USER_AGENT.match(agent)):
        raise refusal(40333)
    if route.auth != "none" and (call.caller is None or (call.grant and route.auth == "bot")):
        raise http_error(401)


def _run(route: Route, call: Call) -> _Reply:
    form(**{name: snowflake for name in call.path if name.endswith("_id")})(dict(call.path))
    _ = call.reason  # An overlong one refuses the call before it has any effect.
    result = route.handler(call)
    if route.method != "GET" and (guild := call.world.guilds.get(call.guild_id or "")):
        call.hub.refresh_visibility(guild)
    call.hub.flush()
    if result is None:
        return _Reply(204)
    status, body = (201, result.body) if isinstance(result, Created) else (200, result)
    return _Reply(status, distortions.encode(call.world, call.guild_id, body))


def _record(call: Call, logged: LoggedCall, reply: _Reply) -> None:
    recording_all = call.settings.record_every_caller
    if not recording_all and (logged.user_id or _bot_of(call)) != call.world.umbra.id:
        return
    request = call.request
    is_json = reply.headers.get("Content-Type", "application/json") == "application/json"
    kept = is_json and 0 < len(reply.body) <= _LARGEST_RECORDED_RESPONSE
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
