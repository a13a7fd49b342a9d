"""An AutoMod rule's trigger and actions, which are kept as Discord spells them."""

import re
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule
from umbra_recovery.snapshot.files.parsing import convert

_NUMBERS: dict[str, Any] = {
    "type": int,
    "duration_seconds": int | None,
    "mention_total_limit": int | None,
    "presets": list[int] | None,
}


def as_discord_spells_it(metadata: dict[str, Any]) -> dict[str, Any]:
    """discord.js fills in the keys of every other type of trigger and action, with blanks."""
    return {
        re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", key): value
        for key, value in sorted(metadata.items())
        if value and key != "channelName"
    }


def with_numbers(rule: AutoModRule) -> AutoModRule:
    """No shape covers these parts, so a number that was saved as text would stay text."""

    def read(key: str, value: Any) -> Any:
        if key in _NUMBERS:
            return convert(value, _NUMBERS[key], f"{key} in the AutoMod rule {rule.name[:100]!r}")
        if key == "metadata" and isinstance(value, dict):
            return {name: read(name, each) for name, each in value.items()}
        return value

    return replace(
        rule,
        trigger_metadata=read("metadata", rule.trigger_metadata),
        actions=tuple(read("metadata", each) for each in rule.actions),
    )
