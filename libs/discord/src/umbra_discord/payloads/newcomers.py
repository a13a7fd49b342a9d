"""What a newcomer is shown: onboarding, the welcome screen, the widget and the vanity URL."""

from typing import Any

from umbra_contracts.guild_state import (
    Onboarding,
    Prompt,
    PromptOption,
    VanityUrl,
    WelcomeChannel,
    WelcomeScreen,
    Widget,
)
from umbra_discord.payloads.lenient import Reader, each, fields_of, snowflakes


def _with_flat_emoji(option: dict[str, Any]) -> dict[str, Any]:
    """As a write takes it."""
    return option | {f"emoji_{k}": v for k, v in fields_of(option.get("emoji")).items()}


_read_option = Reader(
    "onboarding option",
    PromptOption,
    prepare=_with_flat_emoji,
    converters={"role_ids": snowflakes, "channel_ids": snowflakes},
)
_read_prompt = Reader("onboarding prompt", Prompt, converters={"options": each(_read_option.whole)})

read_onboarding = Reader(
    "onboarding",
    Onboarding,
    expected=("enabled", "prompts", "default_channel_ids"),
    converters={"prompts": each(_read_prompt.whole), "default_channel_ids": snowflakes},
)
read_welcome_screen = Reader(
    "welcome screen",
    WelcomeScreen,
    expected=("welcome_channels",),
    converters={"welcome_channels": each(Reader("welcome channel", WelcomeChannel).whole)},
)
read_guilds_widget = Reader("guild", Widget)
read_widget = Reader(
    "widget",
    Widget,
    expected=("widget_enabled",),
    prepare=lambda widget: {f"widget_{name}": value for name, value in widget.items()},
)
read_vanity_url = Reader("guild", VanityUrl)
