"""The channels, roles and custom emoji that a topic mentions."""

import re

from umbra_recovery.structure.references import Follow

_MENTION = re.compile(r"(<(?:#|@&|a?:\w+:))([0-9]+)>")
_LONGEST_TOPIC, _LONGEST_GUIDELINES = 1024, 4096


def mentions_in(topic: str | None) -> list[str]:
    return [found[2] for found in _MENTION.finditer(topic or "")]


def follow_mentions(topic: str, follow: Follow) -> str:
    """A mention that leads nowhere stays. So do all, if longer ids would not fit."""
    followed = _MENTION.sub(lambda found: f"{found[1]}{follow(found[2]) or found[2]}>", topic)
    most = _LONGEST_TOPIC if len(topic) <= _LONGEST_TOPIC else _LONGEST_GUIDELINES
    return followed if len(followed) <= most else topic
