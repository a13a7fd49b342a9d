"""The OpenAPI document of the public API, built from the same table as its handlers."""

import re
from functools import cache
from typing import Any

import msgspec

from umbra_contracts.api.snapshots import LARGEST_FILE
from umbra_contracts.errors import Problem
from umbra_gateway.api.endpoint import JSON, MAX_BODY_BYTES, PREFIX, Endpoint
from umbra_gateway.api.routes import ENDPOINTS, SECTIONS
from umbra_gateway.context import CSRF_HEADER, SESSION_COOKIE

Schema = dict[str, Any]

_DESCRIPTION = (
    "All that the dashboard does, as the logged-in user. Errors are RFC 9457 problem documents. "
    "To page, pass a list's `next_cursor` as `cursor`. "
    f"A body may hold {MAX_BODY_BYTES >> 10} KiB, and an imported file {LARGEST_FILE >> 20} "
    "MiB. Past the limit of requests a minute, the answer is 429 with `Retry-After`."
)


@cache
def document() -> dict[str, Any]:
    replies = [e.reply for e in ENDPOINTS if e.reply is not None and not isinstance(e.reply, list)]
    models = [Problem, *replies, *(_fields_of(endpoint) for endpoint in ENDPOINTS)]
    references, components = msgspec.json.schema_components(
        models, ref_template="#/components/schemas/{name}"
    )
    schemas = dict(zip(models, references, strict=True))
    paths: dict[str, Schema] = {}
    for section, endpoints in SECTIONS.items():
        for endpoint in endpoints:
            paths.setdefault(PREFIX + endpoint.path, {})[endpoint.method.lower()] = {
                "operationId": _name_of(endpoint),
                "summary": endpoint.summary,
                "tags": [section],
                "security": _security(endpoint),
                **_inputs(endpoint, components.pop(_name_of(endpoint))),
                "responses": _responses(endpoint, schemas),
            }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Umbra", "version": "1", "description": _DESCRIPTION},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {
                "session": {"type": "apiKey", "in": "cookie", "name": SESSION_COOKIE},
                "csrf": {"type": "apiKey", "in": "header", "name": CSRF_HEADER},
            },
        },
    }


def _name_of(endpoint: Endpoint) -> str:
    return re.sub(r"\W+", "_", endpoint.method.lower() + endpoint.path).strip("_")


def _fields_of(endpoint: Endpoint) -> type:
    """The request under a name of its own, since its schema is taken apart."""
    return type(endpoint.request)(_name_of(endpoint), (endpoint.request,), {})  # type: ignore[misc,no-any-return]


def _security(endpoint: Endpoint) -> list[Schema]:
    if endpoint.anonymous:
        return []
    return [{"session": []} if endpoint.method == "GET" else {"session": [], "csrf": []}]


def _inputs(endpoint: Endpoint, request: Schema) -> Schema:
    fields = dict(request["properties"])
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": _never_null(fields.pop(name))}
        for name in endpoint.path_fields
    ]
    required = [name for name in request["required"] if name in fields]
    if not endpoint.takes_json:
        parameters += [
            {"name": name, "in": "query", "required": name in required, "schema": _never_null(s)}
            for name, s in fields.items()
        ]
    inputs: Schema = {"parameters": parameters}
    if endpoint.upload_bytes:
        inputs["requestBody"] = {"required": True, "content": {JSON: {"schema": {}}}}
    elif endpoint.takes_json and fields:
        body = {"type": "object", "properties": fields, "required": required}
        inputs["requestBody"] = {"required": bool(required), "content": {JSON: {"schema": body}}}
    return inputs


def _never_null(schema: Schema) -> Schema:
    """A URL cannot say null; it leaves the parameter out."""
    return next((s for s in schema.get("anyOf", ()) if s.get("type") != "null"), schema)


def _responses(endpoint: Endpoint, schemas: dict[Any, Schema]) -> Schema:
    success: Schema = {"description": "Redirect" if endpoint.reply is None else "Success"}
    if isinstance(endpoint.reply, list):
        success["content"] = {media_type: {} for media_type in endpoint.reply}
    elif endpoint.reply is not None:
        success["content"] = {JSON: {"schema": schemas[endpoint.reply]}}
    problem = {"application/problem+json": {"schema": schemas[Problem]}}
    return {
        str(endpoint.status): success,
        "default": {"description": "A problem", "content": problem},
    }
