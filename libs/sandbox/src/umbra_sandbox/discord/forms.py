"""Validators for request bodies that complain in Discord's words and shape.

A validator takes a decoded JSON value and gives the cleaned one, or raises `FormError`.
"""

from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from umbra_sandbox.discord.errors import FormError, invalid
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.permissions import ALL

Check = Callable[[Any], Any]

LOCALES = (
    *("ar", "bg", "cs", "da", "de", "el", "en-GB", "en-US", "es-419", "es-ES", "fi", "fr", "he"),
    *("hi", "hr", "hu", "id", "it", "ja", "ko", "lt", "nl", "no", "pl", "pt-BR", "ro", "ru"),
    *("sv-SE", "th", "tr", "uk", "vi", "zh-CN", "zh-TW"),
)


def required(*path: str | int) -> FormError:
    return invalid("BASE_TYPE_REQUIRED", "This field is required", *path)


def _check_length(length: int, shortest: int, longest: int) -> None:
    if shortest <= length <= longest:
        return
    if shortest:
        message = f"Must be between {shortest} and {longest} in length."
        raise invalid("BASE_TYPE_BAD_LENGTH", message)
    raise invalid("BASE_TYPE_MAX_LENGTH", f"Must be {longest} or fewer in length.")


def text(shortest: int, longest: int) -> Check:
    def check(value: Any) -> str:
        if not isinstance(value, str):
            raise invalid("BASE_TYPE_STRING", "Must be a string.")
        _check_length(len(value) if value.strip() else 0, shortest, longest)
        return value

    return check


def integer(least: int = 0, most: int = 2**31 - 1) -> Check:
    def check(value: Any) -> int:
        if isinstance(value, str) and value.isdecimal() and len(value) <= 20:
            value = int(value)
        if type(value) is not int:
            raise invalid("NUMBER_TYPE_COERCE", f'Value "{value}" is not int.')
        if value < least:
            message = f"int value should be greater than or equal to {least}."
            raise invalid("NUMBER_TYPE_MIN", message)
        if value > most:
            raise invalid("NUMBER_TYPE_MAX", f"int value should be less than or equal to {most}.")
        return value

    return check


color = integer(0, 0xFFFFFF)


def snowflake(value: Any) -> str:
    try:
        return str(integer(0, 2**63 - 1)(value))
    except FormError:
        raise invalid("NUMBER_TYPE_COERCE", f'Value "{value}" is not snowflake.') from None


def bit_set(value: Any) -> int:
    return int(integer(0, 2**64 - 1)(value)) & ALL


def boolean(value: Any) -> bool:
    if value not in (True, False):
        raise invalid("BASE_TYPE_BOOLEAN", "Must be either true or false.")
    return bool(value)


def instant(value: Any) -> float:
    try:
        moment = datetime.fromisoformat(value)
        at = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        datetime.fromtimestamp(at, UTC)  # Refuses a year that could not be written back.
    except (TypeError, ValueError, OverflowError):
        message = f"Could not parse {value}. Should be ISO8601."
        raise invalid("DATE_TIME_TYPE_PARSE", message) from None
    return at


def url(longest: int, schemes: tuple[str, ...] = ("http", "https", "attachment")) -> Check:
    def check(value: Any) -> str:
        address: str = text(1, longest)(value)
        try:
            parts = urlsplit(address)
            well_formed = parts.scheme in schemes and bool(parts.netloc)
        except ValueError:
            well_formed = False
        if not well_formed:
            raise invalid("URL_TYPE_INVALID_URL", "Not a well formed URL.")
        return address

    return check


def anything(value: Any) -> Any:
    return value


def one_of(*choices: object) -> Check:
    def check(value: Any) -> Any:
        if isinstance(value, bool) or value not in choices:
            raise invalid("BASE_TYPE_CHOICES", f"Value must be one of {choices}.")
        return value

    return check


class nullable:
    """Marks a field that null clears. Anywhere else, null counts as leaving the field out."""

    def __init__(self, check: Check) -> None:
        self._check = check

    def __call__(self, value: Any) -> Any:
        return None if value is None else self._check(value)


def _check_all(parts: Iterable[tuple[str, Check, Any]], problems: Json) -> Json:
    cleaned = {}
    for key, check, value in parts:
        try:
            cleaned[key] = check(value)
        except FormError as error:
            problems[key] = error.tree
    if problems:
        raise FormError(problems)
    return cleaned


def array(item: Check, longest: int, shortest: int = 0) -> Callable[[Any], list[Any]]:
    def check(value: Any) -> list[Any]:
        if not isinstance(value, list):
            raise invalid("LIST_TYPE_CONVERT", "Only iterables may be used in a ListType")
        _check_length(len(value), shortest, longest)
        parts = ((str(index), item, each) for index, each in enumerate(value))
        return list(_check_all(parts, {}).values())

    return check


def form(needs: Collection[str] = (), /, **fields: Check) -> Callable[[Any], Json]:
    """An object with these fields, of which `needs` are required. Unknown keys are dropped."""

    def check(value: Any) -> Json:
        if not isinstance(value, dict):
            raise invalid("DICT_TYPE_CONVERT", "Only dictionaries may be used in a DictType")
        parts = (
            (key, field, value[key])
            for key, field in fields.items()
            if value.get(key) is not None or (key in value and isinstance(field, nullable))
        )
        return _check_all(parts, {key: required().tree for key in needs if value.get(key) is None})

    return check
