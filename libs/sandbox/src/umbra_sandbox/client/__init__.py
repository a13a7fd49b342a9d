"""A typed client for the sandbox's control routes, for tests and the demo."""

from umbra_sandbox.client.connection import SandboxError
from umbra_sandbox.client.guilds import GuildControls
from umbra_sandbox.client.history import HistoryControls
from umbra_sandbox.client.interactions import InteractionControls
from umbra_sandbox.client.records import (
    UMBRA,
    SandboxBot,
    SandboxGuild,
    SandboxInteraction,
    SandboxUser,
    Upload,
)
from umbra_sandbox.client.toss import TossControls
from umbra_sandbox.client.users import UserControls

__all__ = [
    "UMBRA",
    "SandboxBot",
    "SandboxClient",
    "SandboxError",
    "SandboxGuild",
    "SandboxInteraction",
    "SandboxUser",
    "Upload",
]


class SandboxClient(
    GuildControls, HistoryControls, UserControls, InteractionControls, TossControls
):
    """Use as `async with SandboxClient(url) as sandbox`."""
