"""How a function or a class can be called, read from source by griffe."""

import inspect
from dataclasses import dataclass
from inspect import Parameter
from typing import Self

import griffe

_KINDS = {
    griffe.ParameterKind.positional_only: Parameter.POSITIONAL_ONLY,
    griffe.ParameterKind.positional_or_keyword: Parameter.POSITIONAL_OR_KEYWORD,
    griffe.ParameterKind.var_positional: Parameter.VAR_POSITIONAL,
    griffe.ParameterKind.keyword_only: Parameter.KEYWORD_ONLY,
    griffe.ParameterKind.var_keyword: Parameter.VAR_KEYWORD,
}
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class Signature:
    parameters: inspect.Signature
    is_async: bool = False

    def __str__(self) -> str:
        return ("async" if self.is_async else "") + str(self.parameters).replace("=None", "=")

    @classmethod
    def parse(cls, text: str) -> Self:
        source = f"def f{text.removeprefix('async').replace('=', '=None')}: ..."
        function = griffe.visit("baseline", None, source)["f"]  # type: ignore[arg-type]
        return cls(inspect.Signature(_parameters(function)), text.startswith("async"))

    def takes_every_call_of(self, old: "Signature") -> bool:
        before, now = (list(side.parameters.parameters.values()) for side in (old, self))
        if self.is_async != old.is_async:
            return False
        if {p.kind for p in before if p.kind in _VARIADIC} - {p.kind for p in now}:
            return False
        positional = [p for p in before if p.kind in _POSITIONAL]
        for was, new in zip(positional, (p for p in now if p.kind in _POSITIONAL), strict=False):
            if was.kind in _NAMED and was.name != new.name:
                return False
        needed = [p for p in before if p.default is p.empty]
        return all(
            self._takes(given, by_position)
            for given in (before, needed)
            for by_position in (_POSITIONAL, (Parameter.POSITIONAL_ONLY,))
        )

    def _takes(self, given: list[Parameter], by_position: tuple[object, ...]) -> bool:
        positional = [p for p in given if p.kind in by_position]
        named = {p.name: p for p in given if p.kind in _NAMED and p.kind not in by_position}
        try:
            self.parameters.bind(*positional, **named)
        except TypeError:
            return False
        return True


def signature_of(thing: griffe.Object | griffe.Alias) -> Signature | None:
    try:
        target = thing.final_target if isinstance(thing, griffe.Alias) else thing
    except griffe.AliasResolutionError:
        return None
    if isinstance(target, griffe.Function):
        return Signature(inspect.Signature(_parameters(target)), "async" in target.labels)
    if isinstance(target, griffe.Class):
        return Signature(inspect.Signature(_constructor(target)))
    return None


def _parameters(function: griffe.Function) -> list[Parameter]:
    return [
        _parameter(each.name, _KINDS[each.kind], each.default is not None)
        for each in function.parameters
        if each.kind
    ]


def _parameter(name: str, kind: inspect._ParameterKind, optional: bool) -> Parameter:
    has_default = optional and kind not in _VARIADIC
    return Parameter(name, kind, default=None if has_default else Parameter.empty)


def _constructor(made: griffe.Class) -> list[Parameter]:
    lineage = [made, *made.mro()]
    for each in lineage:
        if isinstance(init := each.members.get("__init__"), griffe.Function):
            return _parameters(init)[1:]
    bases = {getattr(base, "canonical_path", base) for each in lineage for base in each.bases}
    return _fields(lineage) if bases & {"msgspec.Struct", "typing.NamedTuple"} else []


def _fields(lineage: list[griffe.Class]) -> list[Parameter]:
    """Griffe makes the constructor of a dataclass, but not of a struct or a named tuple."""
    fields = {}
    by_default = any("kw_only_default=True" in str(d.value) for c in lineage for d in c.decorators)
    for each in reversed(lineage):
        is_keyword_only = str(each.keywords.get("kw_only", by_default)) == "True"
        kind = Parameter.KEYWORD_ONLY if is_keyword_only else Parameter.POSITIONAL_OR_KEYWORD
        for name, member in each.members.items():
            if isinstance(member, griffe.Attribute) and _is_field(member):
                fields[name] = _parameter(name, kind, _has_default(member))
    return sorted(fields.values(), key=lambda field: field.kind)


def _is_field(attribute: griffe.Attribute) -> bool:
    labels = attribute.labels
    return (
        bool(attribute.annotation) and "instance-attribute" in labels and "property" not in labels
    )


def _has_default(field: griffe.Attribute) -> bool:
    value = field.value
    if isinstance(value, griffe.ExprCall) and value.canonical_path == "msgspec.field":
        return any(str(argument).startswith("default") for argument in value.arguments)
    return value is not None
