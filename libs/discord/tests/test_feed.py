import asyncio
from types import MappingProxyType

import pytest
from redis.asyncio import Redis

from umbra_chassis.loops import cancel_all, keep_running
from umbra_discord.feed import reader as reader_module
from umbra_discord.feed import writer as writer_module
from umbra_discord.feed.event import AUDIT_EVENT, PARTITIONS, partition_of, stream_key
from umbra_discord.feed.reader import FeedReader
from umbra_discord.feed.writer import FORWARDED, FeedWriter
from umbra_testkit.waiting import eventually

GUILD = str(5 << 22)
PARTITION = partition_of(GUILD)


class Recorder:
    """Notes the numbers it is given for one partition, and "gap" for each gap."""

    def __init__(self, redis, seen=None, **options):
        self.seen = [] if seen is None else seen
        self.failures, self.holds = {}, {}
        self.reader = FeedReader(redis, "test", FORWARDED, self._on_events, self._on_gap, **options)
        self.task = asyncio.create_task(keep_running("reader", self.reader.run))

    async def _on_events(self, events):
        for event in events:
            if errors := self.failures.get(event.data()["n"]):
                raise errors.pop()
            if hold := self.holds.get(event.data()["n"]):
                self.seen.append("held")
                await hold.wait()
        self.seen += [event.data()["n"] for event in events]

    async def _on_gap(self, partition):
        if partition == PARTITION:
            self.seen.append("gap")

    async def since(self, first, last):
        await eventually(lambda: last in self.seen)
        return self.seen[self.seen.index(first) :]


@pytest.fixture
async def record(redis):
    recorders = []

    def start(seen=None, client=redis, **options):
        recorders.append(Recorder(client, seen, **options))
        return recorders[-1]

    yield start
    await cancel_all([recorder.task for recorder in recorders])


@pytest.fixture
def send(redis):
    writer = FeedWriter(redis)

    async def send(*numbers, name="CHANNEL_UPDATE"):
        for n in numbers:
            # Read-only, as hikari hands it over.
            writer.forward(name, MappingProxyType({"guild_id": GUILD, "n": n}))
        await writer.flush()

    return send


async def stop_after(redis, recorder, last):
    await eventually(lambda: last in recorder.seen)

    async def cursor_is_saved():
        [(top, _)] = await redis.xrevrange(stream_key(PARTITION), count=1)
        return await redis.get(f"umbra:feed:readers:test:cursor:{PARTITION}") == top

    await eventually(cursor_is_saved)
    await cancel_all([recorder.task])


async def test_a_reader_that_was_down_goes_on_without_a_gap(redis, record, send):
    first = record()
    await send(1, 2)
    await stop_after(redis, first, 2)

    await send(3)

    assert await record(first.seen).since(1, 3) == [1, 2, 3]


@pytest.mark.parametrize("loss", ["wipe", "last entry", "trim"])
async def test_any_loss_is_reported_before_the_next_event(redis, record, send, loss):
    first = record()
    await send(1)
    await stop_after(redis, first, 1)
    await send(2)
    key = stream_key(PARTITION)

    if loss == "wipe":
        await redis.flushall()
    elif loss == "last entry":
        await redis.xdel(key, (await redis.xrevrange(key, count=1))[0][0])
    await send(3)
    if loss == "trim":
        await redis.xtrim(key, 1, approximate=False)

    assert list(dict.fromkeys(await record(first.seen).since(1, 3))) == [1, "gap", 3]


async def test_a_full_buffer_is_reported_as_a_gap(record, send, monkeypatch):
    monkeypatch.setattr(writer_module, "_MOST_BUFFERED", 2)
    recorder = record()
    await send(1)

    await send(2, 3, 4)

    assert await recorder.since(1, 4) == [1, "gap", 4]


async def test_an_outage_is_waited_out_and_a_bad_batch_becomes_a_gap(record, send):
    recorder = record()
    recorder.failures = {2: [ConnectionError()] * 4, 3: [ValueError()] * 100}
    for n in (1, 2):
        await send(n)
        await eventually(lambda n=n: n in recorder.seen)

    await send(3)
    await eventually(lambda: recorder.seen[-1] == "gap")
    await send(4)

    assert await recorder.since(1, 4) == [1, 2, "gap", 4]


async def test_replicas_share_the_partitions_and_take_over_from_a_dead_one(record, monkeypatch):
    monkeypatch.setattr(reader_module, "_LEASE_MS", 2500)
    survivor, doomed = record(), record()
    await eventually(
        lambda: len(survivor.reader.partitions) == len(doomed.reader.partitions) == PARTITIONS // 2
    )
    assert not survivor.reader.partitions & doomed.reader.partitions

    # A killed process gives no lease back.
    async def keep_the_lease(*_):
        pass

    doomed.reader._release = keep_the_lease
    await cancel_all([doomed.task])

    assert await eventually(lambda: len(survivor.reader.partitions) == PARTITIONS)


async def test_messages_and_interactions_never_enter_the_feed(redis):
    writer = FeedWriter(redis)

    for name in ("MESSAGE_CREATE", "INTERACTION_CREATE", "AUTO_MODERATION_ACTION_EXECUTION"):
        writer.forward(name, {"guild_id": GUILD, "content": "private"})
    await writer.flush()

    assert await redis.keys() == []


async def test_catching_up_waits_for_what_is_in_the_feed(redis, record):
    writer = FeedWriter(redis)
    writer.forward("CHANNEL_CREATE", {"guild_id": GUILD, "n": 1})
    await writer.flush()
    onlooker = FeedReader(redis, "test", FORWARDED, None, None)
    assert not await onlooker.catch_up(PARTITION, 0.05)

    recorder = record()

    assert await onlooker.catch_up(PARTITION, 60)
    assert 1 in recorder.seen


@pytest.mark.parametrize("cause", ["audit entry", "caller"])
async def test_a_lingering_reader_is_woken(servers, record, send, monkeypatch, cause):
    monkeypatch.setattr(reader_module, "_LINGER_S", (3600, 3600))
    async with Redis.from_url(servers.redis_url, protocol=2, socket_timeout=None) as patient:
        recorder = record(client=patient, urgent=cause == "audit entry")
        await send(1)
        await eventually(lambda: 1 in recorder.seen)

        await send(2)
        await send(3, name=AUDIT_EVENT)
        if cause == "caller":
            assert await recorder.reader.catch_up(PARTITION, 60)

        assert await recorder.since(1, 3) == [1, 2, 3]
        await cancel_all([recorder.task])


async def test_an_urgent_reader_passes_a_slow_batch_but_its_cursor_does_not(record, send):
    first = record(urgent=True)
    first.holds = {2: asyncio.Event()}
    await send(1)
    assert await first.reader.catch_up(PARTITION, 60)
    await send(2)
    await eventually(lambda: "held" in first.seen)

    for n in (3, 4):
        await send(n)
        await eventually(lambda n=n: n in first.seen)
    await cancel_all([first.task])

    assert await record().since(2, 4) == [2, 3, 4]


async def test_an_urgent_reader_repeats_a_batch_that_met_an_outage(record, send):
    recorder = record(urgent=True)
    recorder.failures = {2: [ConnectionError()] * 2}
    await send(1)
    assert await recorder.reader.catch_up(PARTITION, 60)

    await send(2)

    assert await recorder.since(1, 2) == [1, 2]


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("CHANNEL_DELETE", None),
        ("CHANNEL_DELETE", [GUILD]),
        ("GUILD_BAN_ADD", {}),
        ("GUILD_BAN_ADD", {"guild_id": "general"}),
        ("GUILD_BAN_ADD", {"guild_id": [GUILD]}),
        ("GUILD_CREATE", {"id": "9" * 30}),
        ("READY", {}),
        ("READY", {"guilds": [{"id": GUILD}, {"id": None}]}),
        ("READY", {"guilds": [], "shard": [0, 0]}),
    ],
)
async def test_a_malformed_dispatch_is_dropped(redis, name, payload):
    writer = FeedWriter(redis)

    assert writer.forward(name, payload) is None
    await writer.flush()

    assert await redis.keys() == []
