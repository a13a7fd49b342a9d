"""Who has written in a channel, without what they wrote."""

from typing import Any

from umbra_contracts.base import Model
from umbra_discord.payloads.lenient import Reader, fields_of

_THREAD_CREATED = 18


class Authorship(Model):
    """Of one message."""

    id: str
    author_id: str | None = None
    """A user's or a webhook's."""
    has_thread: bool = False


def _without_content(message: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": message.get("id"),
        "author_id": fields_of(message.get("author")).get("id"),
        "has_thread": bool(message.get("thread")) or message.get("type") == _THREAD_CREATED,
    }


read_authorship = Reader("message", Authorship, prepare=_without_content)


def read_thread_parents(raw: object) -> set[str]:
    """The channels that a list of threads belongs to."""
    if not isinstance(threads := fields_of(raw).get("threads"), list):
        raise ValueError
    return {str(fields_of(thread).get("parent_id")) for thread in threads}
