"""The errors of adding a contact and of writing to one."""

from typing import Literal, TypeVar

from umbra_contracts.errors import UmbraError
from umbra_discord.words import plain
from umbra_notification.wording.phrases import WORDS

ErrorT = TypeVar("ErrorT", bound=UmbraError)


def error(kind: type[ErrorT], code: str, /, **values: object) -> ErrorT:
    english, korean = (plain(WORDS[each](f"refusal.{code}", **values)) for each in ("en", "ko"))
    return kind(english, code=code, detail_ko=korean)


class Refused(Exception):
    """The contact will not take this message, now or later. `code` is a phrase in `refusal`."""

    def __init__(self, code: str, number: int) -> None:
        self.code, self.number = code, number
        super().__init__(plain(WORDS["en"](f"refusal.{code}", number=str(number))))

    @property
    def state(self) -> Literal["gone", "failing"]:
        return "gone" if self.code == "webhook_gone" else "failing"
