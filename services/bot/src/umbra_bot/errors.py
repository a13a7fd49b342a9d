"""Explains an error in the user's language."""

from contextlib import suppress

from umbra_contracts.errors import UmbraError
from umbra_discord.words import Words, Written, fill


def explain(say: Words, error: UmbraError) -> Written:
    """An error with no phrase of its own shows the service's words, which are English."""
    if translated := error.data.get(f"detail_{say.locale}"):
        return fill("{detail}", detail=translated)
    with suppress(KeyError):
        return say(f"error.{error.code}", **{**error.data, "detail": error.detail})
    return say("error.other", detail=error.detail)
