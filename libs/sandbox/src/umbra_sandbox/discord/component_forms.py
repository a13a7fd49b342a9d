"""The limits on a message's components, and on modals."""

from collections.abc import Iterator
from typing import Any

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.errors import invalid
from umbra_sandbox.discord.forms import Check, array, boolean, form, integer, one_of, text
from umbra_sandbox.discord.model import Json

ROW, BUTTON, STRING_SELECT, TEXT_INPUT = 1, 2, 3, 4
_LINK_STYLE = 5
_TYPES = {
    "row": ROW,
    "button": BUTTON,
    "string_select": STRING_SELECT,
    "text_input": TEXT_INPUT,
    "user_select": 5,
    "role_select": 6,
    "mentionable_select": 7,
    "channel_select": 8,
    "section": 9,
    "text": 10,
    "thumbnail": 11,
    "gallery": 12,
    "file": 13,
    "separator": 14,
    "container": 17,
    "label": 18,
}


def _component(**kinds: Check) -> Check:
    """Any of the named kinds of component."""
    checks = {_TYPES[name]: check for name, check in kinds.items()}

    def check(value: Any) -> Json:
        common = form(["type"], type=one_of(*checks), id=integer())(value)
        return common | dict(checks[common["type"]](value))

    return check


_CUSTOM_ID = text(1, 100)
_EMOJI = form(id=forms.snowflake, name=text(1, 32), animated=boolean)
_BUTTON = form(
    ["style"],
    style=one_of(1, 2, 3, 4, 5),
    label=text(0, 80),
    emoji=_EMOJI,
    custom_id=_CUSTOM_ID,
    url=forms.url(512, ("http", "https", "discord")),
    disabled=boolean,
)


def _button(value: Any) -> Json:
    button = _BUTTON(value)
    needed, barred = (
        ("url", "custom_id") if button["style"] == _LINK_STYLE else ("custom_id", "url")
    )
    if needed not in button:
        raise forms.required(needed)
    if barred in button:
        message = "A custom id and a url cannot both be specified"
        raise invalid("BUTTON_COMPONENT_CUSTOM_ID_URL_MUTUALLY_EXCLUSIVE", message, barred)
    if not button.get("label") and "emoji" not in button:
        raise forms.required("label")
    return button


def _select(value: Any) -> Json:
    fields = form(
        ["custom_id"],
        custom_id=_CUSTOM_ID,
        placeholder=text(0, 150),
        min_values=integer(0, 25),
        max_values=integer(1, 25),
        disabled=boolean,
        channel_types=array(integer(), 20),
    )
    return {"min_values": 1, "max_values": 1} | fields(value)


_OPTION = form(
    ["label", "value"],
    label=text(1, 100),
    value=text(1, 100),
    description=text(0, 100),
    emoji=_EMOJI,
    default=boolean,
)


def _string_select(value: Any) -> Json:
    select = _select(value)
    select |= form(["options"], options=array(_OPTION, 25, select["max_values"]))(value)
    if len({option["value"] for option in select["options"]}) < len(select["options"]):
        message = "The specified option value is already used"
        raise invalid("SELECT_COMPONENT_OPTION_VALUE_DUPLICATED", message, "options")
    return select


_SELECTS: dict[str, Check] = {
    "string_select": _string_select,
    **{f"{kind}_select": _select for kind in ("user", "role", "mentionable", "channel")},
}
_IN_ROW = _component(button=_button, **_SELECTS)


def _row(value: Any) -> Json:
    row = form(["components"], components=array(_IN_ROW, 5, 1))(value)
    if len(row["components"]) > 1 and any(c["type"] != BUTTON for c in row["components"]):
        message = "The specified component exceeds the maximum width"
        raise invalid("COMPONENT_LAYOUT_WIDTH_EXCEEDED", message, "components")
    return row


_TEXT = form(["content"], content=text(1, 4000))
_SOURCE = form(["url"], url=forms.url(2048))
_MEDIA = form(["media"], media=_SOURCE, description=text(0, 1024), spoiler=boolean)
_LAYOUT: dict[str, Check] = {
    "row": _row,
    "text": _TEXT,
    "section": form(
        ["components", "accessory"],
        components=array(_component(text=_TEXT), 3, 1),
        accessory=_component(button=_button, thumbnail=_MEDIA),
    ),
    "gallery": form(["items"], items=array(_MEDIA, 10, 1)),
    "file": form(["file"], file=_SOURCE, spoiler=boolean),
    "separator": lambda value: (
        {"divider": True, "spacing": 1} | form(divider=boolean, spacing=one_of(1, 2))(value)
    ),
}
_CONTAINER = form(
    ["components"],
    components=array(_component(**_LAYOUT), 40, 1),
    accent_color=forms.color,
    spoiler=boolean,
)
_TOP_LEVEL = _component(
    container=lambda value: {"accent_color": None, "spoiler": False} | _CONTAINER(value), **_LAYOUT
)


def walk(components: list[Json]) -> Iterator[Json]:
    for component in components:
        yield component
        yield from walk(component.get("components", []))
        yield from walk([component[key] for key in ("accessory", "component") if key in component])


def _numbered(top_level: Check, longest: int, shortest: int = 0) -> Check:
    def check(value: Any) -> list[Json]:
        components = array(top_level, longest, shortest)(value)
        everything = list(walk(components))
        custom_ids = [each["custom_id"] for each in everything if "custom_id" in each]
        if len(set(custom_ids)) < len(custom_ids):
            message = "Component custom id cannot be duplicated"
            raise invalid("COMPONENT_CUSTOM_ID_DUPLICATED", message)
        if len(everything) > 40:
            message = "Total number of components cannot exceed 40"
            raise invalid("COMPONENT_MAX_TOTAL_COMPONENTS_EXCEEDED", message)
        for number, component in enumerate(everything, start=1):
            component.setdefault("id", number)
        return components

    return check


COMPONENTS = _numbered(_TOP_LEVEL, 40)

_TEXT_INPUT = form(
    ["custom_id", "style"],
    custom_id=_CUSTOM_ID,
    style=one_of(1, 2),
    label=text(1, 45),
    min_length=integer(0, 4000),
    max_length=integer(1, 4000),
    required=boolean,
    value=text(0, 4000),
    placeholder=text(0, 100),
)
_IN_MODAL = _component(
    row=form(["components"], components=array(_component(text_input=_TEXT_INPUT), 1, 1)),
    label=form(
        ["label", "component"],
        label=text(1, 45),
        description=text(0, 100),
        component=_component(text_input=_TEXT_INPUT, **_SELECTS),
    ),
    text=_TEXT,
)
MODAL = form(
    ["custom_id", "title", "components"],
    custom_id=_CUSTOM_ID,
    title=text(1, 45),
    components=_numbered(_IN_MODAL, 5, 1),
)
