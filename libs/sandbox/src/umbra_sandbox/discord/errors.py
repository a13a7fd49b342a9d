"""Discord's JSON errors."""

import math
from http import HTTPStatus

from umbra_sandbox.discord.model import Json

_MESSAGES = {
    10002: "Unknown Application",
    10003: "Unknown Channel",
    10004: "Unknown Guild",
    10005: "Unknown Integration",
    10006: "Unknown Invite",
    10007: "Unknown Member",
    10008: "Unknown Message",
    10009: "Unknown Overwrite",
    10011: "Unknown Role",
    10013: "Unknown User",
    10014: "Unknown Emoji",
    10015: "Unknown Webhook",
    10026: "Unknown Ban",
    10060: "Unknown Sticker",
    10062: "Unknown interaction",
    10063: "Unknown application command",
    10069: "Unknown Guild Welcome Screen",
    10070: "Unknown Guild Scheduled Event",
    10097: "Unknown Sound",
    20001: "Bots cannot use this endpoint",
    20012: "You are not authorized to perform this action on this application",
    30001: "Maximum number of guilds reached (100)",
    30003: "Maximum number of pins reached (250)",
    30005: "Maximum number of guild roles reached (250)",
    30007: "Maximum number of webhooks reached (15)",
    30008: "Maximum number of emojis reached",
    30013: "Maximum number of guild channels reached (500)",
    30018: "Maximum number of animated emojis reached",
    30019: "Maximum number of server members reached",
    30030: "Maximum number of channels in category reached (50)",
    30032: "Maximum number of application commands reached (100)",
    30038: "Maximum number of uncompleted guild scheduled events reached (100)",
    30039: "Maximum number of stickers reached",
    30045: "Maximum number of soundboard sounds reached",
    30058: "Maximum number of webhooks per guild reached (1000)",
    30060: "Maximum number of channel permission overwrites reached (1000)",
    40005: "Request entity too large",
    40006: "This feature has been temporarily disabled server-side",
    40007: "The user is banned from this guild",
    40009: "Only one channel can have a parent_id modified at a time",
    40060: "Interaction has already been acknowledged",
    40067: "A tag is required to create a forum post in this channel",
    40333: "internal network error",
    50001: "Missing Access",
    50003: "Cannot execute action on a DM channel",
    50005: "Cannot edit a message authored by another user",
    50006: "Cannot send an empty message",
    50007: "Cannot send messages to this user",
    50008: "Cannot send messages in a non-text channel",
    50013: "Missing Permissions",
    50024: "Cannot execute action on this channel type",
    50025: "Invalid OAuth2 access token",
    50026: "Missing required OAuth2 scope",
    50027: "Invalid Webhook Token",
    50028: "Invalid Role",
    50033: "Invalid Recipient(s)",
    50034: "You can only bulk delete messages that are under 14 days old.",
    50035: "Invalid Form Body",
    50045: "File uploaded exceeds the maximum size",
    50046: "Invalid Asset",
    50055: "Invalid Guild",
    50074: "Cannot delete a channel required for community servers",
    50083: "Thread is archived",
    50086: "Community server channels must be text channels",
    50101: "This server needs more boosts to perform this action",
    50109: "The request body contains invalid JSON",
    50110: "The provided file is invalid.",
    50278: "Cannot send messages to this user due to having no mutual guilds",
    60003: "Two factor is required for this operation",
    160004: "A thread has already been created for this message",
    160005: "Thread is locked",
    170003: "Only verified or partnered servers can upload Lottie stickers",
    350000: "Cannot enable onboarding, requirements are not met",
    350003: "Onboarding channels must be readable by everyone",
    500000: "Failed to ban users",
}
_FORBIDDEN = (20001, 20012, 40006, 40007, 40333, 50001, 50005, 50007, 50013, 50025, 50026, 50278)
_STATUSES = dict.fromkeys(_FORBIDDEN, 403) | {60003: 403, 160005: 403, 40005: 413, 50027: 401}


class ApiError(Exception):
    def __init__(self, status: int, body: Json, headers: dict[str, str] | None = None) -> None:
        super().__init__(body)
        self.status = status
        self.body = body
        self.headers = headers or {}


def refusal(code: int) -> ApiError:
    status = 404 if 10_000 < code < 20_000 else _STATUSES.get(code, 400)
    return ApiError(status, {"message": _MESSAGES[code], "code": code})


def http_error(status: int, code: int = 0) -> ApiError:
    phrase = next((known.phrase for known in HTTPStatus if known == status), "Error")
    return ApiError(status, {"message": _MESSAGES.get(code, f"{status}: {phrase}"), "code": code})


class FormError(ApiError):
    """Error 50035. `tree` mirrors the request's keys down to each complaint."""

    def __init__(self, tree: Json) -> None:
        super().__init__(400, {**refusal(50035).body, "errors": tree})
        self.tree = tree


def invalid(code: str, message: str, *path: str | int) -> FormError:
    tree: Json = {"_errors": [{"code": code, "message": message}]}
    for key in reversed(path):
        tree = {str(key): tree}
    return FormError(tree)


def rate_limited(retry_after: float, scope: str = "user", code: int = 0) -> ApiError:
    subject = "The resource is" if scope == "shared" else "You are"
    body = {
        "message": f"{subject} being rate limited.",
        "retry_after": retry_after,
        "global": scope == "global",
        "code": code,
    }
    headers = {"Retry-After": str(math.ceil(retry_after)), "X-RateLimit-Scope": scope}
    if scope == "global":
        headers["X-RateLimit-Global"] = "true"
    return ApiError(429, body, headers)
