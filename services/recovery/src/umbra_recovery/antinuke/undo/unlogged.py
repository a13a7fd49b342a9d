"""Edits that an undo leaves alone because Discord does not say who made them. No I/O."""

from collections.abc import Iterable

from umbra_contracts.guild_state import GuildState, WelcomeScreen
from umbra_recovery.antinuke.undo.target import Edit
from umbra_recovery.wording import Finding


def unlogged_edits(edits: Iterable[Edit], target: GuildState) -> list[Finding]:
    """Umbra sees such an edit up to hours late, so it may as well be the owner's."""
    written = {
        text
        for before, after, _ in edits
        if isinstance(before, WelcomeScreen) and isinstance(after, WelcomeScreen)
        for text in _texts(after) - _texts(before)
    }
    stays = target.welcome_screen is not None and written & _texts(target.welcome_screen)
    return [Finding(code="welcome_screen_edited")] if stays else []


def _texts(screen: WelcomeScreen) -> set[str]:
    return {screen.description or "", *(each.description for each in screen.welcome_channels)}
