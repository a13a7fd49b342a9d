"""Checks the calls that the sandbox recorded against Discord's OpenAPI document."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

Json = dict[str, Any]

_VERSION = re.compile(r"^/api(/v\d+)?")
_NOT_IN_THE_DOCUMENT = ("/oauth2/token", "/oauth2/token/revoke")
_PERMISSION_SETS = ("permissions", "allow", "deny", "default_member_permissions")
_FORUM, _MEDIA = 15, 16
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def _objects(node: Any) -> Iterator[Json]:
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from _objects(child)


def _fill_gaps(document: Json) -> None:
    """Add what Discord documents, but leaves out of its OpenAPI preview."""
    schemas = document["components"]["schemas"]
    schemas["ChannelTypes"]["oneOf"].append({"const": _MEDIA})
    schemas["GuildFeatures"]["oneOf"].append({"const": "ENHANCED_ROLE_COLORS"})
    # The complaints inside error 50035 have words for codes.
    for schema in _objects(schemas["InnerErrors"]):
        if "$ref" in schema:
            schema.clear()
            schema.update(required=["code", "message"], properties={"code": {"type": "string"}})
            break
    for schema in list(_objects(document)):
        if "ChannelTypes" in str(schema.get("allOf")) and _FORUM in schema.get("enum", ()):
            schema["enum"].append(_MEDIA)
        for name in _PERMISSION_SETS:
            field = schema.get("properties", {}).get(name, {})
            if "integer" in (types := field.get("type", ())):
                listed = [types] if isinstance(types, str) else types
                field.update(type=[*listed, "string"], pattern="^[0-9]+$")


class DiscordSpec:
    """`recorded` is what `SandboxClient.bot_requests` gives. No problems is an empty list."""

    def __init__(self, path: Path) -> None:
        self._document = json.loads(path.read_bytes())
        _fill_gaps(self._document)
        self._validator = Draft202012Validator(self._document)
        # A literal segment, such as `@me`, wins over a parameter in the same place.
        templates = sorted(self._document["paths"], key=lambda template: template.count("{"))
        self._routes = [(re.compile(re.sub(r"{\w+}", "[^/]+", t)), t) for t in templates]

    def request_problems(self, recorded: Iterable[Json]) -> list[str]:
        """Unknown routes, query parameters and body fields, and values that break the schema."""
        return self._problems(recorded, self._check_request)

    def response_problems(self, recorded: Iterable[Json]) -> list[str]:
        return self._problems(recorded, self._check_response)

    def _problems(
        self, recorded: Iterable[Json], check: Callable[[Json, Json], Iterator[str]]
    ) -> list[str]:
        problems = []
        for call in recorded:
            path = _VERSION.sub("", call["path"])
            if path in _NOT_IN_THE_DOCUMENT:
                continue
            template = next((t for pattern, t in self._routes if pattern.fullmatch(path)), path)
            operation = self._document["paths"].get(template, {}).get(call["method"].lower())
            found = check(call, operation) if operation else iter(["no such operation"])
            problems += [f"{call['method']} {template}: {problem}" for problem in found]
        return list(dict.fromkeys(problems))

    def _check_request(self, call: Json, operation: Json) -> Iterator[str]:
        parameters = {each["name"]: each["schema"] for each in operation.get("parameters", ())}
        for name, text in call["query"].items():
            if name not in parameters:
                yield f"unknown query parameter {name}"
                continue
            readings = [text, _BOOLEANS.get(text.lower()), int(text) if text.isdecimal() else None]
            if all(any(self._breaches(parameters[name], r)) for r in readings if r is not None):
                yield f"query parameter {name} cannot be {text!r}"

        body, declared = call["json"], operation.get("requestBody", {})
        if body is None and not call["files"]:
            if declared.get("required"):
                yield "the body is missing"
            return
        content = declared.get("content", {})
        if call["content_type"] not in content:
            yield f"takes no {call['content_type']} body"
            return
        schema = content[call["content_type"]]["schema"]
        if call["files"] and "application/json" in content:
            schema = content["application/json"]["schema"]
        elif call["files"]:
            body = body | dict.fromkeys(call["files"], "")
        yield from self._breaches(schema, body)
        if isinstance(body, dict) and (known := self._field_names(schema)):
            yield from (f"unknown field {name}" for name in body if name not in known)

    def _check_response(self, call: Json, operation: Json) -> Iterator[str]:
        status, responses = str(call["status"]), operation["responses"]
        if status.startswith("5"):
            return
        declared = responses.get(status) or responses.get(f"{status[0]}XX")
        if declared is None:
            yield f"status {status} is not declared"
        elif call["response"] is not None:
            content = self._resolved(declared).get("content", {}).get("application/json")
            yield from self._breaches(content["schema"] if content else False, call["response"])

    def _breaches(self, schema: Json | bool, value: object) -> Iterator[str]:
        for error in self._validator.evolve(schema=schema).iter_errors(value):
            cause = best_match([error])
            yield f"{cause.json_path}: {cause.message[-200:]}"

    def _field_names(self, schema: Json) -> set[str]:
        schema = self._resolved(schema)
        parts = (part for key in ("oneOf", "anyOf", "allOf") for part in schema.get(key, ()))
        return set(schema.get("properties", ())).union(*map(self._field_names, parts))

    def _resolved(self, node: Json) -> Json:
        if "$ref" not in node:
            return node
        _, _, section, name = node["$ref"].split("/")
        return self._resolved(self._document["components"][section][name])
