import asyncio
from datetime import timedelta

import msgspec
import pytest

from umbra_chassis.bus import relay
from umbra_chassis.bus.held import RETRY_DELAYS_S
from umbra_chassis.bus.stream import EventStream
from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_contracts.api.bus import BusOperations, DeadLetterQuery, EventRef, Replay
from umbra_contracts.base import Empty
from umbra_contracts.errors import Forbidden, NotFound
from umbra_contracts.events.base import GuildEvent
from umbra_testkit.waiting import eventually

OPERATIONS = BusOperations("audit")
STREAM = "umbra:events:guild"


async def has_notes(bus, guild_id, expected):
    async def match():
        assert await bus.notes(guild_id) == [str(note) for note in expected]
        return True

    return await eventually(match)


async def stream_holds(redis, count):
    async def match():
        return await redis.xlen(STREAM) == count

    await eventually(match)


async def queue_heads(umbra):
    return (await umbra.call(OPERATIONS.list_dead, DeadLetterQuery(include_retrying=True))).items


async def test_an_event_is_published_only_if_its_transaction_commits(umbra, bus):
    producer = await umbra.start(bus.producer)
    await umbra.start(bus.subscriber)

    async def emit_then_fail():
        async with producer.db.transaction() as tx:
            await tx.emit(bus.event("1", "rolled back"))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await emit_then_fail()
    await bus.emit(producer, "1", "kept")

    assert await has_notes(bus, "1", ["kept"])


async def test_a_transaction_that_commits_late_is_not_skipped(umbra, bus):
    producer = await umbra.start(bus.producer)
    await umbra.start(bus.subscriber)

    async with producer.db.transaction() as slow:
        await slow.emit(bus.event("1", "early id"))
        await bus.emit(producer, "2", "later id")
        await has_notes(bus, "2", ["later id"])

    assert await has_notes(bus, "1", ["early id"])


@pytest.mark.parametrize(
    "loss",
    [
        ("FLUSHALL",),
        ("DEL", STREAM),
        ("XDEL", STREAM, "1-0"),
        ("XDEL", STREAM, "2-0"),
        ("XDEL", STREAM, "3-0"),
    ],
    ids=["everything", "stream", "first", "middle", "very-last"],
)
async def test_what_redis_loses_is_published_again(umbra, bus, redis, loss):
    producer = await umbra.start(bus.producer)
    await bus.emit(producer, "1", "a", "b", "c")
    await stream_holds(redis, 3)

    await redis.execute_command(*loss)
    await umbra.start(bus.subscriber)

    assert await has_notes(bus, "1", "abc")


async def test_after_a_wipe_only_what_is_needed_is_published_again(umbra, bus, redis):
    producer = await umbra.start(bus.producer)
    subscriber = await umbra.start(bus.subscriber)
    await bus.emit(producer, "1", "a", "b")
    await has_notes(bus, "1", "ab")
    await umbra.stop(subscriber)
    await bus.emit(producer, "1", "c")
    await stream_holds(redis, 3)

    await redis.flushall()
    await bus.emit(producer, "1", "d")
    await umbra.start(bus.subscriber)

    assert await has_notes(bus, "1", "abcd")
    assert await redis.xlen(STREAM) == 2


async def test_a_new_subscriber_starts_at_the_oldest_event_kept(umbra, bus, redis):
    producer = await umbra.start(bus.producer)
    await bus.emit(producer, "1", "old", "recent", "new")
    await stream_holds(redis, 3)
    await umbra.sql(
        "guild", "UPDATE outbox SET published_at = now() - (32 - position) * interval '23.5 hours'"
    )
    await producer.jobs.run_now("prune-bus")
    await redis.flushall()

    await umbra.start(bus.subscriber)

    assert await has_notes(bus, "1", ["recent", "new"])


async def test_duplicates_and_replays_have_one_effect(umbra, bus):
    await umbra.start(bus.subscriber)
    [first] = await umbra.publish(bus.event("1", "a"))
    [second] = await umbra.publish(bus.event("1", "b"))

    await umbra.publish(first, second, second)
    await umbra.call(OPERATIONS.replay, Replay(producer="guild"))
    await umbra.publish(bus.event("1", "c"))

    assert await bus.notes("1") == ["a", "b", "c"]


async def test_order_holds_with_two_replicas_on_each_side_and_a_wipe(umbra, bus, redis):
    producers = [await umbra.start(bus.producer) for _ in range(2)]
    for _ in range(2):
        await umbra.start(bus.subscriber)
    guilds = [str(n) for n in range(1, 6)]
    bus.failing.add("20")

    async def produce(guild_id):
        for n in range(40):
            await bus.emit(producers[n % 2], guild_id, n)
            if (guild_id, n) == ("1", 10):
                await redis.flushall()

    await asyncio.gather(*map(produce, guilds))
    for guild_id in guilds:
        await has_notes(bus, guild_id, range(20))
    bus.failing.clear()
    umbra.clock.advance(hours=1)

    for guild_id in guilds:
        assert await has_notes(bus, guild_id, range(40))


async def test_a_failing_event_holds_back_only_its_own_guild(umbra, bus):
    bus.failing.add("poison")
    notes = [("1", "before"), ("1", "poison"), ("2", "x"), ("1", "after"), ("2", "y")]
    await umbra.publish(*(bus.event(*note) for note in notes))

    await umbra.start(bus.subscriber)
    await umbra.settle()

    assert await bus.notes("1") == ["before"]
    assert await bus.notes("2") == ["x", "y"]
    [head] = await queue_heads(umbra)
    assert (head.ordering_key, head.waiting_behind) == ("1", 1)
    assert head.last_error == "ValueError: cannot take poison"


async def make_dead_letter(umbra, bus):
    bus.failing.add("poison")
    await umbra.start(bus.subscriber)
    await umbra.publish(bus.event("1", "poison"), bus.event("1", "after"))
    delays = {}
    while (head := (await queue_heads(umbra))[0]).next_attempt_at:
        delays[head.attempts] = head.next_attempt_at - umbra.clock()
        await umbra.call(OPERATIONS.retry, EventRef(event_id=head.event_id))

        async def was_retried(attempts=head.attempts):
            return (await queue_heads(umbra))[0].attempts > attempts

        await eventually(was_retried)
    return head, delays


async def test_retries_back_off_and_the_tenth_failure_is_a_dead_letter(umbra, bus):
    dead, delays = await make_dead_letter(umbra, bus)

    assert dead.attempts == 10 == len(RETRY_DELAYS_S) + 1
    minutes = [round(delays[n] / timedelta(minutes=1)) for n in range(4, 10)]
    assert minutes == [1, 5, 15, 60, 60, 60]
    assert await bus.notes("1") == []
    status = await umbra.call(OPERATIONS.status, Empty())
    assert (status.held, status.dead) == (2, 1)

    bus.failing.clear()
    await umbra.call(OPERATIONS.retry, EventRef(event_id=dead.event_id))
    assert await has_notes(bus, "1", ["poison", "after"])


async def test_discarding_a_dead_letter_lets_the_rest_through(umbra, bus):
    dead, _ = await make_dead_letter(umbra, bus)
    event = EventRef(event_id=dead.event_id)

    with pytest.raises(Forbidden):
        await umbra.call(OPERATIONS.discard, event, user_id="5")
    await umbra.call(OPERATIONS.discard, event)

    assert await has_notes(bus, "1", ["after"])
    with pytest.raises(NotFound):
        await umbra.call(OPERATIONS.discard, event)


def test_subscribing_to_an_event_outside_the_catalogue_is_refused():
    class Unlisted(GuildEvent):
        pass

    with pytest.raises(LookupError, match="Unlisted is not in the catalogue"):
        Subscriptions().on(Unlisted, print)


async def test_unknown_types_and_fields_are_ignored(umbra, bus):
    await umbra.start(bus.subscriber)
    [known] = await umbra.publish(bus.event("1", "a"))
    payload = msgspec.Raw(b'{"guild_id": "1", "member_id": "1", "slug": "b", "novelty": 1}')
    replace, number = msgspec.structs.replace, known.id.int

    await umbra.publish(
        replace(known, id=type(known.id)(int=number + 1), event_type="NotInventedYet"),
        replace(known, id=type(known.id)(int=number + 2), payload=payload),
    )

    assert await bus.notes("1") == ["a", "b"]
    assert await queue_heads(umbra) == []


@pytest.mark.parametrize("relay_is_apart", [False, True])
async def test_the_relay_wakes_on_commit(umbra, bus, redis, monkeypatch, relay_is_apart):
    monkeypatch.setattr(relay, "POLL_INTERVAL_S", 3600)
    producer = await umbra.start(bus.producer, parts=["api", "relay"])
    if relay_is_apart:
        producer = await umbra.start(bus.producer, parts=["api"])

    async def relay_listens():
        [(_, listeners)] = await redis.pubsub_numsub(EventStream(redis, "guild").wake_channel)
        return listeners

    await eventually(relay_listens)
    for count in (1, 2, 3):
        await bus.emit(producer, "1", count)
        await stream_holds(redis, count)
    assert await redis.xlen(STREAM) == 3


async def test_the_bus_outlives_its_database_connections(umbra, bus):
    producer = await umbra.start(bus.producer)
    await umbra.start(bus.subscriber)
    await bus.emit(producer, "1", "a")
    await has_notes(bus, "1", "a")

    await umbra.sql(
        "audit",
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
        " WHERE datname = current_database() AND application_name = 'umbra-audit'",
    )
    await bus.emit(producer, "1", "b")

    assert await has_notes(bus, "1", "ab")
