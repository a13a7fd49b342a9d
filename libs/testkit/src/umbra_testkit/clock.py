"""A clock that tests move."""

from datetime import UTC, datetime, timedelta


class MovableClock:
    """Ticks like the real one, from wherever it was last put."""

    def __init__(self) -> None:
        self._offset = timedelta()

    def __call__(self) -> datetime:
        return datetime.now(UTC) + self._offset

    def advance(self, **duration: float) -> None:
        self._offset += timedelta(**duration)

    def set(self, moment: datetime) -> None:
        self._offset = moment - datetime.now(UTC)
