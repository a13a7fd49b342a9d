"""Discord's ids, which start with the time that they were made."""

_EPOCH_MS = 1420070400000


def created_at_ms(snowflake: str) -> int:
    return (int(snowflake) >> 22) + _EPOCH_MS


def first_id_at(epoch_ms: int) -> int:
    """For asking Discord what came `after` that time."""
    return max(0, epoch_ms - _EPOCH_MS) << 22
