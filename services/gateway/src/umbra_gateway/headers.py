"""The security headers of every answer."""

from urllib.parse import urlsplit

from litestar.datastructures import MutableScopeHeaders
from litestar.types import Message, Scope

from umbra_gateway.settings import GatewaySettings

CSP_HEADER = "Content-Security-Policy"


def _origin(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"


def content_policy(settings: GatewaySettings, *, card_window: bool = False) -> str:
    sources = {
        "default-src": "'none'",
        "script-src": "'self'",
        "style-src": "'self'",
        "connect-src": "'self'",
        "img-src": f"'self' {_origin(settings.discord_cdn_url)}",
        "form-action": "'self'",
        "base-uri": "'none'",
        "frame-ancestors": "'none'",
    }
    if card_window:
        toss = _origin(settings.toss_sdk_url)
        sources["script-src"] += f" {toss}"
        # The SDK frames, calls and posts to sibling hosts, and styles its own overlay.
        hosts = f"{toss} https://*.tosspayments.com"
        for directive in ("connect-src", "img-src", "form-action"):
            sources[directive] += f" {hosts}"
        sources["frame-src"] = hosts
        sources["style-src"] += " 'unsafe-inline'"
    return "; ".join(f"{directive} {allowed}" for directive, allowed in sources.items())


class SecurityHeaders:
    """Adds each header that the handler has not set itself."""

    def __init__(self, settings: GatewaySettings) -> None:
        self._headers = {
            CSP_HEADER: content_policy(settings),
            "X-Content-Type-Options": "nosniff",
            "X-Frame-Options": "DENY",
            "Referrer-Policy": "strict-origin",
            "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
            "Cache-Control": "no-store",
        }
        if settings.public_url.startswith("https:"):
            self._headers["Strict-Transport-Security"] = "max-age=31536000"

    async def add(self, message: Message, _: Scope) -> None:
        if message["type"] == "http.response.start":
            headers = MutableScopeHeaders.from_message(message)
            for name, value in self._headers.items():
                headers.setdefault(name, value)
