import pytest

from umbra_chassis.service import Service
from umbra_chassis.settings import ServiceSettings
from umbra_contracts.events.guild import MemberJoinedViaWebJoin

EFFECTS = """-- migrate:up
CREATE TABLE effects (n bigserial, guild_id text, note text);
-- migrate:down
"""


@pytest.fixture(scope="session")
def migrations(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in ("guild", "audit")}
    for folder in folders.values():
        (folder / "0100_effects.sql").write_text(EFFECTS)
    return folders


class Bus:
    """A producer and a subscriber that notes each event, and fails on the notes it is told to."""

    def __init__(self, umbra, migrations):
        self.umbra = umbra
        self.failing = set()
        self.producer = Service("guild", ServiceSettings, self._nothing, migrations["guild"])
        self.subscriber = Service("audit", ServiceSettings, self._subscribe, migrations["audit"])

    async def _nothing(self, runtime):
        pass

    async def _subscribe(self, runtime):
        runtime.events.on(MemberJoinedViaWebJoin, self._note)

    async def _note(self, tx, event, envelope):
        await tx.conn.execute(
            "INSERT INTO effects (guild_id, note) VALUES (%s, %s)", [event.guild_id, event.slug]
        )
        if event.slug in self.failing:
            raise ValueError(f"cannot take {event.slug}")

    @staticmethod
    def event(guild_id, note):
        return MemberJoinedViaWebJoin(guild_id=guild_id, member_id="1", slug=str(note))

    async def emit(self, runtime, guild_id, *notes):
        async with runtime.db.transaction(guild_id) as tx:
            for note in notes:
                await tx.emit(self.event(guild_id, note))

    async def notes(self, guild_id):
        query = "SELECT note FROM effects WHERE guild_id = %s ORDER BY n"
        return [row["note"] for row in await self.umbra.sql("audit", query, guild_id)]


@pytest.fixture
def bus(umbra, migrations):
    return Bus(umbra, migrations)
