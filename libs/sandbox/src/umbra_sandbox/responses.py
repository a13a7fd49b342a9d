"""The JSON response that the control routes give."""

import msgspec
from aiohttp import web


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(
        status=status, body=msgspec.json.encode(body), content_type="application/json"
    )
