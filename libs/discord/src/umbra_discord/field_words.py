"""Words the value of a server's, role's or channel's setting as Discord shows it."""

from umbra_discord.reports import duration
from umbra_discord.words import Words

_IN_SECONDS = ("afk_timeout", "rate_limit_per_user", "default_thread_rate_limit_per_user")
_IMAGES = ("avatar", "banner", "discovery_splash", "icon", "image", "splash")
_BIT_SETS = ("flags", "system_channel_flags")


def is_opaque(field: str) -> bool:
    """Its value is a hash or a set of bits, which would tell a reader nothing."""
    return field in _IMAGES or field in _BIT_SETS


def number_label(words: Words, field: str, number: int) -> str:
    if label := words.phrases.get(f"field_value.{field}.{number}"):
        return label
    if field in _IN_SECONDS:
        return words("duration.seconds", count=number) if number % 60 else duration(words, number)
    return f"{number // 1000} kbps" if field == "bitrate" else f"{number:,}"
