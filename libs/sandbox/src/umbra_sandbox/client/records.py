"""What the client hands back."""

import msgspec

from umbra_sandbox.accounts import APPLICATION_ID, BOT_TOKEN
from umbra_sandbox.discord.model import Json


class SandboxUser(msgspec.Struct, frozen=True):
    id: str
    token: str


class SandboxBot(SandboxUser, frozen=True):
    role_id: str


class SandboxGuild(msgspec.Struct, frozen=True):
    id: str
    owner: SandboxUser


class Upload(msgspec.Struct, frozen=True):
    """The value of a command's attachment option."""

    filename: str
    data: bytes


class SandboxInteraction(msgspec.Struct, frozen=True):
    """An interaction as it stood when it was read."""

    id: str
    acknowledged_after: float | None
    """Seconds until the first reply, or None if none came in time."""
    response_type: int | None
    messages: list[Json]
    """The first reply and the follow-ups as last edited, without a "thinking" placeholder."""
    choices: list[Json]
    modal: Json | None


UMBRA = SandboxUser(APPLICATION_ID, BOT_TOKEN)
