"""What the four parts of recovery share."""

from dataclasses import dataclass

from umbra_chassis.database import Clock, Database
from umbra_chassis.service import Runtime
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_recovery.settings import RecoverySettings


@dataclass(frozen=True)
class Context:
    runtime: Runtime[RecoverySettings]
    rest: DiscordRest
    access: Access

    @property
    def db(self) -> Database:
        return self.runtime.db

    @property
    def clock(self) -> Clock:
        return self.runtime.clock
