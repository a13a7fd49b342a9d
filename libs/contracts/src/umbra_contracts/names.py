"""Finds a channel or a role by its id, its mention or its name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from umbra_contracts.errors import Invalid

_ID = re.compile(r"<(?:#|@[&!]?)([0-9]{1,20})>|([0-9]{1,20})")
_MOST_LISTED = 5


def id_in(text: str) -> str | None:
    """The id of a mention, or an id as it is."""
    found = _ID.fullmatch(text.strip(" `"))
    return found[1] or found[2] if found else None


class Names:
    def __init__(self, named: Iterable[tuple[str, str]]) -> None:
        """From pairs of an id and a name."""
        self._ids: dict[tuple[object, str], dict[str, None]] = {}
        for item_id, name in named:
            for spell in (str, _folded, _words):
                self._ids.setdefault((spell, spell(name)), {})[item_id] = None

    def find(self, text: str) -> list[str]:
        """The ids that fit best. A looser spelling counts only if no closer one fits."""
        text = text.strip()
        for spell in (str, _folded, _words):
            for typed in (spell(text), spell(text.strip('`"').lstrip("#@"))):
                if typed and (found := self._ids.get((spell, typed))):
                    return list(found)
        return []


def id_named(text: str, names: Mapping[str, str]) -> str | None:
    """Namesakes get a question, since one of them may be an attacker's."""
    if (item_id := id_in(text)) in names:
        return item_id
    found = Names(names.items()).find(text)
    if len(found) > 1:
        ids = ", ".join(found[:_MOST_LISTED])
        raise Invalid(
            f"More than one is called {text!r}. Which do you mean? Give its mention or id: {ids}.",
            code="name_is_ambiguous",
            name=text,
            ids=ids,
        )
    return found[0] if found else None


def role_named(text: str, roles: Mapping[str, str]) -> str:
    if role_id := id_named(text, roles) or id_in(text):
        return role_id
    raise Invalid(f"This server has no role called {text!r}.", code="unknown_role", name=text)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _words(name: str) -> str:
    """Discord writes a channel's spaces as hyphens, and people leave out its emoji and bars."""
    return " ".join(re.findall(r"[^\W_]+", _folded(name)))
