"""Turns a template and its values into an answer."""

import hashlib
import json
import operator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
import msgspec
from litestar import Response

from umbra_contracts.base import Locale
from umbra_contracts.errors import UmbraError
from umbra_discord.field_words import is_opaque
from umbra_discord.oauth import install_url
from umbra_discord.permissions import permission_names
from umbra_discord.words import utc
from umbra_gateway.context import THEME_COOKIE, RequestContext
from umbra_gateway.language import Language
from umbra_gateway.settings import OPERATOR_DETAILS

STATIC = Path(__file__).parent.parent / "static"
_DIGEST = hashlib.sha256(b"".join(f.read_bytes() for f in sorted(STATIC.rglob("*.*"))))
STATIC_PATH = f"/static/{_DIGEST.hexdigest()[:10]}"
"""It changes with the files, so browsers may keep them for long."""


def items_of(panel: Any) -> list[Any]:
    """The items of a list, or none if it could not be had."""
    return [] if isinstance(panel, UmbraError) else list(panel.items)


def _as_text(value: object, indent: int | None = None) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, indent=indent)


@cache
def _environment(locale: Locale) -> jinja2.Environment:
    language = Language(locale)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("umbra_gateway"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(_=language.say, language=language, static=STATIC_PATH)
    environment.tests["failed"] = lambda value: isinstance(value, UmbraError)
    environment.tests["opaque"] = is_opaque
    environment.tests["containing"] = operator.contains
    environment.filters.update(
        as_text=_as_text,
        # The same lists also hold the names of roles, which are not ours to translate.
        permission=language.permission,
        term=language.term,
        duration=language.duration,
        utc=utc,
        number="{:,}".format,
        permission_names=permission_names,
        plain=msgspec.to_builtins,
        items_of=items_of,
    )
    return environment


def render(
    context: RequestContext, template: str, values: dict[str, Any], status: int = 200
) -> Response[str]:
    request = context.request

    def link(**changes: object) -> str:
        """This page with some of its query changed."""
        query = {**request.query_params.dict(), **changes}
        kept = {name: value for name, value in query.items() if value is not None}
        return f"{request.url.path}?{urlencode(kept, doseq=True)}".rstrip("?")

    page = _environment(context.locale).get_template(f"{template}.html")
    html = page.render(
        user=context.session,
        path=request.url.path,
        link=link,
        theme=request.cookies.get(THEME_COOKIE, "system"),
        cdn=context.gateway.settings.discord_cdn_url,
        passkey_obstacle=context.gateway.passkeys.party.obstacle,
        public_url=context.public_url,
        has_billing=context.gateway.billing.may_be_on,
        has_login=bool(context.gateway.settings.discord_client_secret),
        operator={name: getattr(context.gateway.settings, name) for name in OPERATOR_DETAILS},
        install_url=lambda guild_id=None: install_url(context.gateway.settings, guild_id),
        **values,
    )
    return Response(html, media_type="text/html", status_code=status)
