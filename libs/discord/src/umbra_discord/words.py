"""Umbra's phrases in each language, filled in so that users' text stays text.

A phrase is a format string in `locales/LANGUAGE.toml`, in Discord's markup. A time is shown in the
reader's own zone (`{at:R}` is relative), and `{count:step|steps}` gives "1 step" or "2 steps".
"""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, get_args

from umbra_contracts.base import Locale
from umbra_discord.text import escape, shorten

_LONGEST_VALUE = 450
_MARKUP = re.compile(r"\\(.)|<t:(-?\d+):\w>|<[@#]&?(\d+)>|\*\*|`|(?<=@)\u200b")
_SENTENCE_WITH_LINK = re.compile(
    r"(?:^|(?<=[.?] )|(?<=[.?]\*\* ))(?:(?![.?](?:\*\*)? ).)*\{url\}.*", re.MULTILINE
)


class Written(str):
    """Text that is already safe to send, and is not escaped again."""


NO_LINK = Written("")
"""As a phrase's `{url}`, it drops the sentence that has the link, and the rest of that line. It is
also what is left of a phrase that says nothing else, and a message leaves that line out."""


class _Filler(Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        match value:
            case Written():
                return value
            case datetime():
                return f"<t:{int(value.timestamp())}:{format_spec or 'f'}>"
            case int() if format_spec:
                return f"{value:,} {format_spec.split('|')[value != 1]}"
            case int():
                return f"{value:,}"
        return escape(shorten(str(value), _LONGEST_VALUE))


def fill(template: str, **values: object) -> Written:
    return Written(_Filler().format(template, **values))


def joined(parts: Iterable[str], separator: str = ", ") -> Written:
    return Written(separator.join(fill("{part}", part=part) for part in parts))


def code(identifier: object) -> Written:
    """For Umbra's own ids and keys, never for what a user wrote."""
    return Written(f"`{identifier}`")


def person(user_id: str, name: str | None = None) -> Written:
    """Discord cannot always show who a mention means in a DM, so the name goes with it."""
    mention = Written(f"<@{user_id}>")
    return fill("{name} ({mention})", name=name, mention=mention) if name else mention


def utc(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def plain(text: str) -> str:
    """The same words without Discord's markup, for a page or a file."""

    def unmarked(found: re.Match[str]) -> str:
        escaped, seconds, mentioned = found.groups()
        if seconds:
            return utc(datetime.fromtimestamp(int(seconds), UTC))
        return escaped or mentioned or ""

    return _MARKUP.sub(unmarked, text)


class Words:
    """One language. `words("section.key", name=...)` gives the phrase."""

    def __init__(self, phrases: Mapping[str, str], locale: Locale = "en") -> None:
        self.phrases = phrases
        self.locale = locale

    def __call__(self, key: str, /, **values: object) -> Written:
        if values.get("url") is NO_LINK:
            rest = _SENTENCE_WITH_LINK.sub("", self.phrases[key]).rstrip()
            return fill(rest, **values) if rest else NO_LINK
        return fill(self.phrases[key], **values)

    def section(self, name: str) -> dict[str, str]:
        """Its phrases by key, as they are written."""
        start = f"{name}."
        return {k.removeprefix(start): v for k, v in self.phrases.items() if k.startswith(start)}

    def term(self, section: str, name: str) -> Written:
        """The word for a code, in either case. A newer service may send one that has none yet."""
        key = f"{section}.{name.lower()}"
        return self(key) if key in self.phrases else joined([name.replace("_", " ")])

    def some(self, parts: Iterable[str], most: int, *, total: int = 0) -> Written:
        """Such as "a, b and 3 more". Give `total` if `parts` is itself only the first few."""
        listed = list(parts)
        shown = listed[:most]
        if others := max(total, len(listed)) - len(shown):
            return self("list.and_more", some=joined(shown), count=others)
        return joined(shown)


def load_words(folder: Path) -> dict[Locale, Words]:
    """A service's own phrases, together with the ones that services share."""

    def phrases(locale: Locale) -> dict[str, str]:
        files = (each / f"{locale}.toml" for each in (Path(__file__).parent / "locales", folder))
        return dict(
            pair for file in files for pair in _dotted(tomllib.loads(file.read_text("utf-8")))
        )

    return {locale: Words(phrases(locale), locale) for locale in get_args(Locale)}


@cache
def shared_words() -> dict[Locale, Words]:
    return load_words(Path(__file__).parent / "locales")


def _dotted(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{start}{key}.")
        else:
            yield start + key, value
