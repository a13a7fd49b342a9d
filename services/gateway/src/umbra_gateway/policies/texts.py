"""Reads a page's text, and fills it in for this installation."""

from functools import cache
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from umbra_contracts.base import Locale, Model
from umbra_gateway.settings import GatewaySettings

Name = Literal["privacy", "terms", "refunds", "support"]
Condition = Literal["always", "billing", "login", "refund_days", "no_refund_days", "host"]


class Stored(Model, forbid_unknown_fields=True):
    """One kind of data."""

    key: str
    name: str
    what: str
    kept: str
    erased: str
    when: Condition = "always"


class Section(Model, forbid_unknown_fields=True):
    paragraphs: list[str]
    heading: str = ""
    """Without one, it goes on from the section before."""
    stored: list[Stored] = []
    when: Condition = "always"


class Policy(Model, forbid_unknown_fields=True):
    title: str
    sections: list[Section]


@cache
def written(locale: Locale) -> dict[Name, Policy]:
    source = (Path(__file__).parent / f"{locale}.toml").read_bytes()
    return msgspec.toml.decode(source, type=dict[Name, Policy])


def filled(name: Name, locale: Locale, settings: GatewaySettings, *, billing: bool) -> Policy:
    holds: dict[Condition, bool] = {
        "always": True,
        "billing": billing,
        "login": bool(settings.discord_client_secret),
        "refund_days": settings.refund_days > 0,
        "no_refund_days": settings.refund_days == 0,
        "host": bool(settings.business_host),
    }

    def fill(text: str) -> str:
        return text.format(
            host=settings.business_host,
            session_days=settings.session_days,
            message_days=settings.notification_retention_days,
            refund_days=settings.refund_days,
        )

    policy = written(locale)[name]
    sections = [
        replace(
            section,
            paragraphs=[fill(each) for each in section.paragraphs],
            stored=[replace(row, kept=fill(row.kept)) for row in section.stored if holds[row.when]],
        )
        for section in policy.sections
        if holds[section.when]
    ]
    return replace(policy, sections=sections)
