"""An authenticator app, used over HTTP."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import pyotp

from umbra_testkit.visitor import Visitor

_STEP_S = 30


class Authenticator:
    """A code works once, and one step ahead of the clock is allowed. So an enrolment and one more
    proof need no wait; a third may wait 30 s, unless the test moves the clock that it gave."""

    def __init__(self, secret: str, clock: Callable[[], datetime] | None = None) -> None:
        self.secret = secret
        self.factor_id = ""
        self.recovery_codes: list[str] = []
        self._clock = clock or (lambda: datetime.now(UTC))
        self._used_step = 0

    async def code(self) -> str:
        """One that has not been given before."""
        while (present := int(self._clock().timestamp()) // _STEP_S) < self._used_step:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        self._used_step = max(present, self._used_step + 1)
        return pyotp.HOTP(self.secret).at(self._used_step)

    async def prove(self, visitor: Visitor) -> Any:
        return await visitor.api("POST", "/me/proof", {"code": await self.code()})


async def enrol(visitor: Visitor, clock: Callable[[], datetime] | None = None) -> Authenticator:
    """Adds a factor, which leaves this login proven. Another login of the user is not."""
    app = Authenticator((await visitor.api("POST", "/me/factors/totp"))["secret"], clock)
    proven = await app.prove(visitor)
    app.factor_id, app.recovery_codes = proven["factor_id"], proven["recovery_codes"]
    return app
