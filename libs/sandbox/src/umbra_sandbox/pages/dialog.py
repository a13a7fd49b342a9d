"""A page that holds one question or one answer."""

from aiohttp import web


def dialog(speaker: str, title: str, body: str, status: int) -> web.Response:
    page = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/static/sandbox.css">
<main class="dialog"><p class="eyebrow">{speaker}</p><h1>{title}</h1>{body}</main>
</html>"""
    return web.Response(text=page, content_type="text/html", status=status)
