"""The channels, roles and custom emoji that a text mentions."""

import re

from umbra_recovery.structure.references import Follow

_MENTION = re.compile(r"(<(?:#|@&|a?:\w+:))([0-9]+)>")
_LONGEST_TOPIC, _LONGEST_GUIDELINES = 1024, 4096


def mentions_in(text: str | None) -> list[str]:
    return [found[2] for found in _MENTION.finditer(text or "")]


def follow_mentions(text: str, follow: Follow, most: int | None = None) -> str:
    """A mention that leads nowhere stays. So do all, if longer ids would not fit.

    Without `most`, the limit is that of a topic.
    """
    followed = _MENTION.sub(lambda found: f"{found[1]}{follow(found[2]) or found[2]}>", text)
    most = most or (_LONGEST_TOPIC if len(text) <= _LONGEST_TOPIC else _LONGEST_GUIDELINES)
    return followed if len(followed) <= most else text
