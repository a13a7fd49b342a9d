"""Tells when Umbra has dealt with an audit entry, whether or not the entry counted for anything."""

import asyncio
from collections import defaultdict

import msgspec

from umbra_discord.feed.event import AUDIT_EVENT, PARTITIONS, partition_of, stream_key
from umbra_discord.feed.reader import FeedReader


class Pace:
    def __init__(self, redis):
        self._redis = redis
        self._newest = defaultdict(int)
        self._moved = asyncio.Condition()

    async def follow_the_feed(self):
        cursors = {stream_key(n).encode(): b"0-0" for n in range(PARTITIONS)}
        while True:
            for stream, entries in await self._redis.xread(cursors, block=1000):
                cursors[stream] = entries[-1][0]
                for _, fields in entries:
                    if fields[b"t"].decode() == AUDIT_EVENT:
                        entry = msgspec.json.decode(fields[b"d"])
                        self._newest[entry["guild_id"]] = int(entry["id"])
            async with self._moved:
                self._moved.notify_all()

    async def handled(self, guild_id, entry_id, *other_readers):
        async with asyncio.timeout(60), self._moved:
            await self._moved.wait_for(lambda: self._newest[guild_id] >= int(entry_id))
        for name in (*other_readers, "antinuke"):
            reader = FeedReader(self._redis, name, (), None, None)
            assert await reader.catch_up(partition_of(guild_id), 60)
