"""The bot's settings."""

from typing import Annotated

import msgspec

from umbra_chassis.settings import StartupError
from umbra_discord.settings import EdgeSettings

_RANGE = r"[0-9]{1,5}(-[0-9]{1,5})?"


class BotSettings(EdgeSettings):
    shard_count: Annotated[
        int,
        msgspec.Meta(ge=0, description="Shards over all bot processes. 0 takes Discord's advice"),
    ] = 0
    shard_ids: Annotated[
        str,
        msgspec.Meta(
            pattern=rf"^{_RANGE}(, ?{_RANGE})*$",
            description="The shards this process may run, such as 0-3,8. Empty is any",
        ),
    ] = ""
    attachment_limit_mib: Annotated[
        int, msgspec.Meta(ge=1, le=128, description="Largest file that /snapshot import fetches")
    ] = 25

    def chosen_shards(self) -> list[int]:
        chosen: set[int] = set()
        for part in filter(None, self.shard_ids.split(",")):
            first, _, last = part.partition("-")
            if not int(first) <= int(last or first) < self.shard_count:
                raise StartupError(
                    f"UMBRA_SHARD_IDS is wrong: {part.strip()} must rise from 0 and stay below "
                    f"UMBRA_SHARD_COUNT, which is {self.shard_count or 'not set'}."
                )
            chosen.update(range(int(first), int(last or first) + 1))
        return sorted(chosen)
