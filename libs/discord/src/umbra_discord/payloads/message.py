"""A message in a channel."""

from typing import Any

from umbra_contracts.base import Model
from umbra_discord.payloads.lenient import Reader, fields_of


class PostedMessage(Model):
    id: str
    author_id: str | None = None
    content: str | None = None


def _with_author(message: dict[str, Any]) -> dict[str, Any]:
    return message | {"author_id": fields_of(message.get("author")).get("id")}


read_message = Reader("message", PostedMessage, prepare=_with_author)
