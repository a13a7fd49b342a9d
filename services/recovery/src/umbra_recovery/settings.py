"""The recovery service's settings."""

from typing import Annotated

import msgspec

from umbra_discord.settings import DiscordSettings


class RecoverySettings(DiscordSettings):
    temporal_address: Annotated[
        str, msgspec.Meta(pattern=r"^[^\s/]+:[0-9]+$", description="Temporal's host and port")
    ]
    temporal_namespace: Annotated[str, msgspec.Meta(description="Temporal namespace")] = "default"
    temporal_task_queue: Annotated[str, msgspec.Meta(description="Temporal task queue")] = (
        "umbra-recovery"
    )
    temporal_tls: Annotated[bool, msgspec.Meta(description="Reach Temporal over TLS")] = False
    ping_url: Annotated[
        str,
        msgspec.Meta(
            pattern=r"^https?://[^\s/]+",
            description="Fetched again and again while Umbra hears Discord, for a monitor to miss",
            extra={"secret": True},
        ),
    ] = ""
    ping_every_s: Annotated[float, msgspec.Meta(ge=0.1, description="Time between pings")] = 60
