"""The words of the pages. Templates are written in English, and a catalogue translates them."""

import tomllib
from datetime import UTC, datetime
from pathlib import Path

from umbra_contracts.base import Locale
from umbra_contracts.errors import UmbraError

_CATALOGUES = Path(__file__).parent.parent / "locales"


class Language:
    def __init__(self, locale: Locale) -> None:
        self.locale = locale
        catalogue = tomllib.loads((_CATALOGUES / f"{locale}.toml").read_text(encoding="utf-8"))
        self._sentences: dict[str, str] = catalogue.get("sentences", {})
        self._terms: dict[str, str] = catalogue["terms"]
        self.errors: dict[str, str] = catalogue.get("errors", {})

    def say(self, english: str, **values: object) -> str:
        return self._sentences.get(english, english).format(**values)

    def term(self, code: str) -> str:
        """A status, a kind or a field by its code. One that is new to us is spelled out."""
        return self._terms.get(code) or code.replace("_", " ").capitalize()

    def explain(self, error: UmbraError) -> str:
        return self.errors.get(error.code, error.detail)

    def duration(self, seconds: float) -> str:
        if seconds < 90:
            return self.say("{n} s", n=max(1, round(seconds)))
        if seconds < 90 * 60:
            return self.say("{n} min", n=round(seconds / 60))
        return self.say("{n} h", n=round(seconds / 3600))


def utc_text(instant: datetime) -> str:
    """What a time reads until the script puts it in the reader's zone."""
    return f"{instant.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
