"""Puts users' text into Discord messages so that it stays text."""

import re

NO_MENTIONS: dict[str, list[str]] = {"parse": []}
"""For `allowed_mentions`, on every message."""

_MARKUP = re.compile(r"([\\*_~`|>#\[\]()<:-])")


def escape(text: str) -> str:
    """No formatting, link, mention or line break survives."""
    return _MARKUP.sub(r"\\\1", " ".join(text.split())).replace("@", "@\u200b")


def shorten(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"
