"""This service's phrases in each language, and how a message names whoever acted."""

from pathlib import Path

from umbra_contracts.events.base import GuildEvent
from umbra_discord.words import Words, Written, load_words, person

WORDS = load_words(Path(__file__).parent.parent / "locales")


def actor_of(words: Words, event: GuildEvent) -> Written:
    """An event without an actor was the operator's doing."""
    return person(event.actor_id) if event.actor_id else words("safety.operator")
