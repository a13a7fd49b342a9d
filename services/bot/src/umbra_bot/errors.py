"""An error in the user's language."""

from contextlib import suppress

from umbra_contracts.errors import UmbraError
from umbra_discord.words import Words, Written


def explain(say: Words, error: UmbraError) -> Written:
    """An error with no phrase of its own shows the service's words, which are English."""
    with suppress(KeyError):
        return say(f"error.{error.code}", **{**error.data, "detail": error.detail})
    return say("error.other", detail=error.detail)
