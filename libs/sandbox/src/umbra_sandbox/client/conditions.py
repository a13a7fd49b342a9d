"""Switches, injected faults, the clock and the gateway's connections."""

from typing import Literal

from umbra_sandbox.accounts import APPLICATION_ID
from umbra_sandbox.client.connection import Connection, poll
from umbra_sandbox.discord.faults import FaultAction
from umbra_sandbox.discord.model import Json


class ConditionControls(Connection):
    async def settings(self, **switches: object) -> Json:
        """Change the named switches (see `discord.settings.Settings`). Gives them all."""
        return dict(await self.control("POST", "/settings", switches))

    async def add_fault(
        self,
        action: FaultAction,
        method: str | None = None,
        path: str = "**",
        *,
        user_id: str | None = APPLICATION_ID,
        skip: int = 0,
        times: int | None = 1,
        status: int = 502,
        code: int = 0,
        retry_after: float = 1.0,
        scope: Literal["user", "shared", "global"] = "user",
    ) -> str:
        """Disturb `times` matching calls (None: all) after letting `skip` pass. Gives its id.

        `path` is without `/api/v10`; `*` stands for one segment and `**` for any number.
        """
        rule = {
            "action": action,
            "method": method,
            "path": path,
            "user_id": user_id,
            "skip": skip,
            "times": times,
            "status": status,
            "code": code,
            "retry_after": retry_after,
            "scope": scope,
        }
        return str((await self.control("POST", "/faults", rule))["id"])

    async def fault_hits(self, fault_id: str) -> int:
        return int((await self.control("GET", f"/faults/{fault_id}"))["hits"])

    async def wait_for_fault(self, fault_id: str, hits: int = 1, timeout: float = 60) -> None:
        """Wait until the fault has struck, which for a hold means that a call is being held."""
        await poll(lambda: self.fault_hits(fault_id), lambda seen: seen >= hits, timeout)

    async def release(self, fault_id: str, *, drop: bool = False) -> None:
        """End a fault. The calls it holds go on, or with `drop` lose their connection."""
        await self.control("DELETE", f"/faults/{fault_id}", {"drop": drop})

    async def clear_faults(self) -> None:
        await self.control("DELETE", "/faults")

    async def advance_clock(self, seconds: float) -> None:
        """Age rate limits, rations, nonces and tokens. Ids and timestamps keep real time."""
        await self.control("POST", "/clock", {"advance_seconds": seconds})

    async def reset_rate_limits(self) -> None:
        await self.control("DELETE", "/rate-limits")

    async def drop_gateway(self, *, resume: bool = True, code: int | None = None) -> None:
        """Close every gateway connection. Without `resume`, the sessions are lost too."""
        await self.control("POST", "/gateway/drop", {"resume": resume, "code": code})

    async def request_reconnect(self) -> None:
        """Send every gateway connection opcode 7."""
        await self.control("POST", "/gateway/reconnect")

    async def gateway(self) -> Json:
        """The counts `identifies` and `resumes`, and the `sessions`."""
        return dict(await self.control("GET", "/gateway"))

    async def wait_for_bot(self, shards: int = 1, timeout: float = 60) -> None:
        """Wait until Umbra has that many live gateway connections."""

        def connected(gateway: Json) -> bool:
            ours = [
                s for s in gateway["sessions"] if s["user_id"] == APPLICATION_ID and s["connected"]
            ]
            return len(ours) >= shards

        await poll(self.gateway, connected, timeout)
