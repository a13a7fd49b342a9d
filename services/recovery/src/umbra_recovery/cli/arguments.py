"""Arguments that take an id or `latest`."""

from collections.abc import Callable

from umbra_contracts.api.lookup import Subject, id_of, means_latest
from umbra_contracts.errors import Invalid


def id_or_latest(subject: Subject) -> Callable[[str], str]:
    """Refuses anything else before a service is asked."""

    def id_or_latest(typed: str) -> str:
        try:
            return typed if means_latest(typed) else str(id_of(subject, typed))
        except Invalid as refusal:
            raise ValueError(refusal.detail) from None

    return id_or_latest
