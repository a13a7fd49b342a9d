"""The running simulation: the stored world, and what lasts only as long as the process."""

import asyncio
from collections import deque

from aiohttp import web

from umbra_sandbox.discord.audit import Audit
from umbra_sandbox.discord.faults import Faults
from umbra_sandbox.discord.gateway.hub import AUDIT_EVENT, Hub
from umbra_sandbox.discord.model import Guild, Json, User
from umbra_sandbox.discord.world import World

BOT_REQUESTS_KEPT = 5000


class Simulation:
    def __init__(self, world: World) -> None:
        self.world = world
        self.hub = Hub(world)
        self.faults = Faults()
        self.bot_requests: deque[Json] = deque(maxlen=BOT_REQUESTS_KEPT)
        self.acknowledgements: dict[str, asyncio.Event] = {}
        """By interaction id, for those who wait on the bot's first reply."""

    def audit(
        self,
        guild: Guild,
        actor: User | None,
        action: Audit,
        target_id: str | None,
        changes: list[Json] | None = None,
        options: dict[str, str] | None = None,
        reason: str | None = None,
    ) -> None:
        """Write an audit entry, unless `changes` is an empty list: that edit changed nothing."""
        if changes == []:
            return
        if changes and self.world.settings.audit_null_keys:
            changes = [{"key": None, "old_value": 0, "new_value": 1}, *changes]
        optional = {"changes": changes, "options": options, "reason": reason}
        entry = {
            "id": self.world.next_id(),
            "action_type": action.value,
            "user_id": actor.id if actor else None,
            "target_id": target_id,
            **{name: value for name, value in optional.items() if value},
        }
        if not self.world.settings.audit_lost_from_log:
            guild.audit_log.append(entry)
        self.hub.emit(guild, AUDIT_EVENT, entry)


SIMULATION = web.AppKey("simulation", Simulation)
