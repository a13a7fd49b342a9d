import asyncio
from contextlib import asynccontextmanager

from umbra_chassis import disk
from umbra_chassis.loops import cancel_all
from umbra_discord.calls import get_own_application
from umbra_stack import operator_messages
from umbra_stack.disk_watch import DiskWatch
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually


def test_it_is_told_once_each_way_and_the_reserve_is_given_up_last(tmp_path, monkeypatch):
    told, seen = [], []
    watch = DiskWatch(tmp_path, lambda english, _: told.append(english))

    for free_mib in (1000, 40, 50, 10, 42, 100):
        monkeypatch.setattr(disk, "free_bytes", lambda _, mib=free_mib: mib * 2**20)
        watch.check()
        seen.append((len(told), (tmp_path / "disk-reserve").exists()))

    assert seen == [(0, True), (1, True), (1, True), (1, False), (1, False), (2, False)]
    assert "is full" in told[0]
    assert "has room again" in told[1]


@asynccontextmanager
async def delivering(sandbox, printed, **settings):
    unused = {"UMBRA_SERVICE_TOKEN": "unused", "UMBRA_REDIS_URL": "redis://unused"}
    environment = unused | sandbox_environment(sandbox.url) | settings
    messages = operator_messages.OperatorMessages(environment, printed.append)
    task = asyncio.create_task(messages.deliver())
    try:
        yield messages
    finally:
        await cancel_all([task])


async def test_the_operator_hears_of_it_once_despite_an_outage(sandbox, monkeypatch):
    guild, printed = await sandbox.create_guild(), []
    await sandbox.install(guild.id)
    monkeypatch.setattr(operator_messages, "_RETRY_S", 0)
    await sandbox.add_fault("error_after", "POST", "/channels/*/messages")

    async def received():
        texts = [each["content"] for each in await sandbox.messages(user_id=guild.owner.id)]
        return len(texts) >= 2 and texts

    async with delivering(sandbox, printed, UMBRA_OPERATOR_USER_ID=guild.owner.id) as messages:
        messages.tell("Full.", "가득 찼습니다.")
        messages.tell("Room.", "공간이 생겼습니다.")

        assert await eventually(received) == ["Full.\n가득 찼습니다.", "Room.\n공간이 생겼습니다."]
    assert printed == ["Full.", "Room."]


async def test_with_no_operator_named_the_applications_owner_is_tried(sandbox):
    printed = []

    # The sandbox's application belongs to someone who cannot be written to.
    async with delivering(sandbox, printed) as messages:
        messages.tell("Full.", "가득 찼습니다.")
        await eventually(lambda: len(printed) == 2)

    assert "Discord refused the message" in printed[1]
    of_a_team = {"id": "1", "owner": {"id": "2"}, "team": {"id": "2", "owner_user_id": "3"}}
    assert get_own_application().read(of_a_team).owner_id == "3"
