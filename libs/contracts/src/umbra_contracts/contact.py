"""The part of an outside contact that both events and the API speak of."""

from typing import Literal

ContactKind = Literal["webhook", "email"]
