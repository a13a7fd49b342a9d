"""Reduces a contract document to what a client may rely on, one promise a line.

A change is compatible when every promise of the baseline is still made. So a new operation, event,
optional field or allowed value passes. A removal, a changed type or a change to what is required
does not.
"""

from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]


def promises_of(name: str, document: Json) -> set[str]:
    prefix = name.partition(".")[0]
    return {f"{prefix} {promise}" for promise in _promises(document)}


def _promises(document: Json) -> Iterator[str]:
    for channel in document.get("channels", {}).values():
        yield from (f"{channel['address']} carries {event}" for event in channel["messages"])
    for path, methods in document.get("paths", {}).items():
        for method, operation in methods.items():
            yield from _operation(f"{method.upper()} {path}", operation)
    for name, schema in document["components"]["schemas"].items():
        if "properties" not in schema:
            yield from (f"{name} may be {form}" for form in _forms(schema))
            continue
        yield f"{name} requires [{', '.join(sorted(schema.get('required', [])))}]"
        for field, value in schema["properties"].items():
            yield from (f"{name}.{field} may be {form}" for form in _forms(value))


def _operation(route: str, operation: Json) -> Iterator[str]:
    parameters = [p for p in operation.get("parameters", []) if "name" in p]
    required = sorted(parameter["name"] for parameter in parameters if parameter.get("required"))
    yield f"{route} requires [{', '.join(required)}]"
    yield from (f"{route} takes {p['name']}" for p in parameters if not p.get("required"))
    bodies = {"takes": operation.get("requestBody", {})} | {
        f"gives {status}": response
        for status, response in operation["responses"].items()
        if status.startswith("2")
    }
    for verb, body in bodies.items():
        for content in body.get("content", {}).values():
            yield from (f"{route} {verb} {form}" for form in _forms(content.get("schema", {})))


def _forms(schema: Json) -> Iterator[str]:
    if "$ref" in schema:
        yield schema["$ref"].rpartition("/")[2]
    elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
        yield from (form for alternative in alternatives for form in _forms(alternative))
    elif "enum" in schema:
        yield from map(repr, schema["enum"])
    elif isinstance(schema.get("items"), dict):
        yield from (f"list of {form}" for form in _forms(schema["items"]))
    elif isinstance(schema.get("additionalProperties"), dict):
        yield from (f"map of {form}" for form in _forms(schema["additionalProperties"]))
    else:
        kinds = schema.get("type", "anything")
        yield from [kinds] if isinstance(kinds, str) else kinds
