import pytest

from umbra_contracts.events.guild import GuildProfileEvent
from umbra_testkit.waiting import eventually


@pytest.fixture
def history_is(umbra):
    async def wait(guild, *expected):
        async def matches():
            events = await umbra.emitted("guild", GuildProfileEvent)
            own = [event for event in events if event.guild_id == guild.id]
            assert [type(event).__name__ for event in own] == list(expected)
            return own

        return await eventually(matches)

    return wait
