"""The 403 that Cloudflare gives in Discord's place."""

import msgspec

from umbra_sandbox.discord.errors import refusal
from umbra_sandbox.discord.faults import FaultRule

_PAGE = b"""<!DOCTYPE html>
<html lang="en-US">
<head><title>Attention Required! | Cloudflare</title></head>
<body><h1>Sorry, you have been blocked</h1></body>
</html>
"""


def block(rule: FaultRule) -> tuple[bytes, dict[str, str]]:
    """The body and the headers."""
    if rule.action == "cloudflare_html":
        body, content_type = _PAGE, "text/html; charset=UTF-8"
    else:
        body, content_type = msgspec.json.encode(refusal(40333).body), "application/json"
    return body, {"Content-Type": content_type, "Server": "cloudflare"}
