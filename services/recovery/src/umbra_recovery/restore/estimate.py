"""How long steps will take. Discord publishes no limits, so these are typical paces."""

from collections.abc import Mapping

_PER_SECOND = {"POST": 5, "DELETE": 5}
_USUAL_PER_SECOND = 9
_OVERALL_PER_SECOND = 45


def estimate_s(steps_by_bucket: Mapping[str, int]) -> float:
    """Buckets run side by side, so the slowest decides, within the bot's overall limit."""
    times = [
        count / _PER_SECOND.get(bucket.partition(" ")[0], _USUAL_PER_SECOND)
        for bucket, count in steps_by_bucket.items()
    ]
    return round(max([*times, sum(steps_by_bucket.values()) / _OVERALL_PER_SECOND]), 1)
