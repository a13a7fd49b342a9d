"""The words of the pages. Templates are written in English, and a catalogue translates them."""

import re
from pathlib import Path

from umbra_contracts.api.pending import PendingAction
from umbra_contracts.api.shield import Exposed
from umbra_contracts.base import Locale
from umbra_contracts.errors import Problem, UmbraError
from umbra_discord.exposure import harms_by_cause
from umbra_discord.field_words import number_label
from umbra_discord.pending_words import pending_lines
from umbra_discord.permissions import Permission
from umbra_discord.reports import permission_labels
from umbra_discord.words import load_words, plain

_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])")


class Language:
    def __init__(self, locale: Locale) -> None:
        self.locale = locale
        self.words = load_words(Path(__file__).parent / "locales")[locale]
        self._phrases = self.words.phrases
        self.errors = self.words.section("errors")

    def say(self, english: str, **values: object) -> str:
        return self._phrases.get(f"sentences.{english}", english).format(**values)

    def term(self, code: str, section: str = "terms") -> str:
        """A status, a kind or a field by its code. One that is new to us is spelled out."""
        phrase = self._phrases.get(f"{section}.{code}") or self._phrases.get(f"terms.{code}")
        if phrase is None:
            return _WORD_BREAK.sub(" ", code).capitalize()
        return plain(phrase[0].upper() + phrase[1:])

    def permission(self, name: str, in_channel: bool = False) -> str:
        if name not in Permission.__members__:
            return name
        return plain(permission_labels(self.words, [name], in_channel=in_channel))

    def level(self, field: str, number: int) -> str:
        return number_label(self.words, field, number)

    def harms(self, exposed: Exposed) -> list[tuple[str, str]]:
        return [(plain(what), plain(why)) for what, why in harms_by_cause(self.words, exposed)]

    def explain(self, error: UmbraError | Problem) -> str:
        translated = error.data.get(f"detail_{self.locale}")
        return translated or self.errors.get(error.code, error.detail)

    def pending(self, action: PendingAction, names: dict[str, str]) -> list[str]:
        return [*map(plain, pending_lines(self.words, action.action, action.subject, names))]

    def duration(self, seconds: float) -> str:
        if seconds < 90:
            return self.say("{n} s", n=f"{round(seconds, 1):g}" if seconds < 10 else round(seconds))
        if seconds < 90 * 60:
            return self.say("{n} min", n=round(seconds / 60))
        return self.say("{n} h", n=round(seconds / 3600))
