"""A notice's text in each language."""

from typing import Literal, NamedTuple

from umbra_contracts.base import Locale
from umbra_contracts.restore import Notice


class Wording(NamedTuple):
    en: tuple[str, str]
    """What is the matter, which may hold `{name}` and `{detail}`, and what to do about it."""
    ko: tuple[str, str]
    severity: Literal["info", "warning", "critical"] = "warning"

    def notice(
        self,
        code: str,
        locale: Locale,
        *,
        item_id: str | None = None,
        name: str | None = None,
        detail: str = "",
    ) -> Notice:
        message, remedy = self.ko if locale == "ko" else self.en
        return Notice(
            code=code,
            message=message.format(name=name, detail=detail),
            remedy=remedy,
            item_id=item_id,
            item_name=name,
            severity=self.severity,
        )
