import msgspec
import pytest

from promises import promises_of


def promised(*fields):
    event = msgspec.defstruct("Thing", fields, kw_only=True)
    _, schemas = msgspec.json.schema_components([event])
    return promises_of("events", {"components": {"schemas": schemas}})


RELEASED = (("id", str), ("tags", list[str], []))


def test_an_optional_field_may_be_added():
    assert promised(*RELEASED) < promised(*RELEASED, ("note", str | None, None))


@pytest.mark.parametrize(
    "fields",
    [
        (("id", str),),
        (("id", int), RELEASED[1]),
        (("id", str), ("tags", list[int], [])),
        (("id", str), ("tags", list[str])),
        (*RELEASED, ("owner", str)),
    ],
    ids=["removed", "retyped", "item retyped", "made required", "new and required"],
)
def test_a_breaking_change_breaks_a_promise(fields):
    assert promised(*RELEASED) - promised(*fields)
