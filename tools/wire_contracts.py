"""The events and the APIs as AsyncAPI and OpenAPI documents, built from the code."""

import importlib
import inspect
import pkgutil
from typing import Any

import msgspec

import umbra_contracts.api
from umbra_chassis.settings import SERVICES_WITH_DATABASE
from umbra_contracts.api.bus import BusOperations
from umbra_contracts.api.operation import ACTOR_HEADER, LOCALE_HEADER, Operation, Upload
from umbra_contracts.api.pending import PENDING
from umbra_contracts.errors import Problem
from umbra_contracts.events import CATALOGUE, PRODUCERS
from umbra_contracts.events.base import Envelope
from umbra_gateway.openapi import document as gateway_document

Json = dict[str, Any]

_FILE: dict[str, Any] = {"content": {"application/octet-stream": {}}}
_VERSION = "1"


def _schemas(types: list[Any]) -> tuple[dict[Any, Json], Json]:
    references, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    return dict(zip(types, references, strict=True)), dict(sorted(components.items()))


def summary_of(kind: type) -> str:
    return inspect.cleandoc(kind.__doc__ or "").split("\n\n")[0].replace("\n", " ")


def _events() -> Json:
    references, schemas = _schemas([Envelope, *CATALOGUE.values()])
    channels = {
        producer: {
            "address": f"umbra:events:{producer}",
            "description": "A Redis stream. Field `e` of an entry holds the message, as JSON.",
            "messages": {
                name: {
                    "summary": summary_of(kind),
                    "payload": {
                        "allOf": [references[Envelope]],
                        "properties": {"event_type": {"const": name}, "payload": references[kind]},
                    },
                }
                for name, kind in CATALOGUE.items()
                if producer in kind.producers()
            },
        }
        for producer in PRODUCERS
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Umbra's events", "version": _VERSION},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": {
            f"publish-{name}": {"action": "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name in channels
        },
        "components": {"schemas": schemas},
    }


def operations_of(service: str) -> list[Operation[Any, Any]]:
    owners: list[object] = [
        importlib.import_module(module.name)
        for module in pkgutil.iter_modules(umbra_contracts.api.__path__, "umbra_contracts.api.")
    ]
    found = {
        value.name: value
        for owner in (*owners, BusOperations(service), *PENDING.values())
        for value in vars(owner).values()
        if isinstance(value, Operation) and value.service == service
    }
    return [found[name] for name in sorted(found)]


def _internal_api() -> Json:
    """One document for all services, since they share most types. Each path is under its host."""
    operations = [o for service in SERVICES_WITH_DATABASE for o in operations_of(service)]
    types = dict.fromkeys([Problem, *(t for o in operations for t in (o.request, o.reply))])
    references, schemas = _schemas(list(types))
    services: dict[str, list[str]] = {}
    for operation in operations:
        services.setdefault(operation.path, []).append(operation.service)

    def body(kind: Any, media_type: str = "application/json") -> Json:
        return {"content": {media_type: {"schema": references[kind]}}}

    def query(operation: Operation[Any, Any]) -> list[Json]:
        if not isinstance(operation, Upload):
            return []
        request = schemas[operation.request.__name__]
        return [
            {"name": name, "in": "query", "required": name in request["required"], "schema": schema}
            for name, schema in request["properties"].items()
        ]

    headers = {
        ACTOR_HEADER: (True, "The acting user's Discord id, or `operator`"),
        LOCALE_HEADER: (False, "`en` or `ko`"),
    }
    paths: Json = {
        operation.path: {
            "post": {
                "operationId": operation.name,
                "summary": operation.summary,
                "tags": services[operation.path],
                "parameters": [{"$ref": f"#/components/parameters/{name}"} for name in headers]
                + query(operation),
                "requestBody": {
                    "required": True,
                    **(_FILE if isinstance(operation, Upload) else body(operation.request)),
                },
                "responses": {
                    "200": {"description": "Done", **body(operation.reply)},
                    "default": {"$ref": "#/components/responses/Problem"},
                },
            }
        }
        for operation in operations
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Umbra's internal APIs",
            "description": "An operation's tags name the services that serve it.",
            "version": _VERSION,
        },
        "security": [{"serviceToken": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"serviceToken": {"type": "http", "scheme": "bearer"}},
            "parameters": {
                name: {
                    "name": name,
                    "in": "header",
                    "required": required,
                    "description": description,
                    "schema": {"type": "string"},
                }
                for name, (required, description) in headers.items()
            },
            "responses": {
                "Problem": {"description": "Refused", **body(Problem, "application/problem+json")}
            },
            "schemas": schemas,
        },
    }


def documents() -> dict[str, Json]:
    built = {
        "events.asyncapi.json": _events(),
        "internal.openapi.json": _internal_api(),
        "public.openapi.json": gateway_document(),
    }
    return dict(msgspec.json.decode(msgspec.json.encode(built)))
