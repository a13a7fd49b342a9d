"""A scenario is a function of its `Server`, with what should come of it.

If it yields, what comes before the first `yield` happens before any guard is installed. What
follows a second one is checked by the tests alone, once Umbra has finished.
"""

import inspect
from dataclasses import dataclass, field

NOTHING, NOTICE, ATTACK = "nothing", "notice", "attack"
SWITCHES = dict.fromkeys(
    ("antinuke_enabled", "antinuke_auto_action", "antinuke_auto_restore"), True
)
"""All that differs from Umbra's default settings."""


@dataclass
class Scenario:
    script: object
    outcomes: tuple
    """Any of these is right."""
    is_honest: bool
    is_mended: bool = False
    """The undo brings back all that can be. After a mere notice, the owner asks for it."""
    most_lost: dict = field(default_factory=dict)

    @property
    def name(self):
        return self.script.__name__.replace("_", " ")

    async def acts(self, server):
        if inspect.isasyncgenfunction(self.script):
            async for _ in self.script(server):
                yield
        else:
            yield
            await self.script(server)
