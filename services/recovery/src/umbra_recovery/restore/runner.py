"""Runs a restore's open steps for a while, every rate-limit bucket at its own pace."""

import asyncio
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import msgspec

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_chassis.loops import cancel_all
from umbra_discord.errors import DiscordRefused, DiscordUnavailable, RateLimited
from umbra_discord.rest import DiscordRest
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore.creations import Creations
from umbra_recovery.restore.identities import announce_new_ids, link
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.restore.schedule import Schedule
from umbra_recovery.restore.sending import LONGEST_PAUSE_S, Sender, Unsendable

BATCH_S = 60
_CALLS_PER_BUCKET = 10
_MOST_CALLS = 30
_CHECK_EVERY_S = 0.25
_SETTLE_S = 1
"""How long Discord gets to finish a create whose reply was lost, before Umbra looks for it."""
_LONGEST_BACKOFF_S = 30
_RATIONS = {
    ("POST", "role"): "role_creation",
    ("POST", "emoji"): "emoji_upload",
    ("PATCH", "channel"): "channel_rename",
}


@dataclass(frozen=True)
class Pause:
    until: float
    reason: str | None
    """What Discord rations. None is an outage."""

    @property
    def seconds(self) -> float:
        return self.until - time.monotonic()


class Runner:
    def __init__(
        self,
        db: Database,
        rest: DiscordRest,
        job: tables.RestoreJobsRow,
        rows: list[restores.ListOpenStepsRow],
        sender: Sender,
    ) -> None:
        self._db = db
        self._rest = rest
        self._job = job
        self._sender = sender
        self._creations = Creations(rest, job)
        decode = msgspec.json.Decoder(Step).decode
        self._schedule = Schedule({row.number: decode(row.step) for row in rows})
        self._in_doubt = {row.number for row in rows if row.status == "sent"}
        self._running: dict[asyncio.Task[None], str] = {}
        self._pauses: dict[str, Pause] = {}
        self._failures: Counter[str] = Counter()
        self._namesakes: dict[tuple[str, str], asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def is_done(self) -> bool:
        return not self._schedule.steps

    async def run(self) -> Pause | None:
        """Ends when the steps do, the batch's time is up, or the job is canceled.

        If only a long wait is left, that is given back.
        """
        ends_at = time.monotonic() + BATCH_S
        check_at = 0.0
        try:
            while not self.is_done and time.monotonic() < ends_at:
                if time.monotonic() >= check_at:
                    if not await self._is_wanted():
                        break
                    check_at = time.monotonic() + _CHECK_EVERY_S
                self._start_steps()
                if self._running:
                    await self._collect()
                    continue
                pause = min(
                    map(self._pauses.__getitem__, self._schedule.ready), key=lambda p: p.until
                )
                if pause.reason and pause.seconds > LONGEST_PAUSE_S / 2:
                    return pause
                await asyncio.sleep(min(pause.seconds, _CHECK_EVERY_S))
            while self._running:
                await self._collect()
            return None
        finally:
            await cancel_all(list(self._running))

    async def _is_wanted(self) -> bool:
        async with self._db.transaction(self._job.guild_id) as tx:
            await announce_new_ids(tx, self._job.guild_id)
            job = await restores.get_job(tx.conn, id=self._job.id)
        return job is not None and job.status == "running"

    def _start_steps(self) -> None:
        ready, busy = self._schedule.ready, Counter(self._running.values())
        while len(self._running) < _MOST_CALLS:
            free = [
                bucket
                for bucket in ready
                if busy[bucket] < _CALLS_PER_BUCKET
                and (bucket not in self._pauses or self._pauses[bucket].seconds <= 0)
            ]
            if not free:
                return
            bucket = min(free, key=lambda each: (busy[each], ready[each][0]))
            busy[bucket] += 1
            self._running[asyncio.create_task(self._attempt(self._schedule.take(bucket)))] = bucket

    async def _collect(self) -> None:
        ended, _ = await asyncio.wait(
            self._running, timeout=_CHECK_EVERY_S, return_when=asyncio.FIRST_COMPLETED
        )
        for task in ended:
            del self._running[task]
            task.result()

    async def _attempt(self, number: int) -> None:
        step = self._schedule.steps[number]
        try:
            await self._perform(number, step)
        except RateLimited as limited:
            reason = _RATIONS.get((step.method, step.kind), "rate_limit")
            pause = Pause(time.monotonic() + limited.retry_after_s, reason)
        except DiscordUnavailable:
            self._failures[step.bucket] += 1
            backoff = min(0.1 * 2 ** min(self._failures[step.bucket], 10), _LONGEST_BACKOFF_S)
            pause = Pause(time.monotonic() + backoff, None)
        else:
            self._failures.pop(step.bucket, None)
            self._schedule.end(number)
            return
        self._pauses[step.bucket] = pause
        self._schedule.put_back(number)

    async def _perform(self, number: int, step: Step) -> None:
        try:
            if step.method == "POST":
                await self._create(number, step)
            else:
                await self._record(number, step, await self._sender.send(step))
        except Unsendable:
            await self._mark(number, "skipped")
        except DiscordRefused as refusal:
            if refusal.means_bot_is_absent:
                await self._require_presence()
            if step.method == "DELETE" and refusal.status == 404:
                await self._mark(number, "done")
            else:
                await self._mark(number, "skipped", f"{refusal.message} (code {refusal.code})")

    async def _create(self, number: int, step: Step) -> None:
        """Namesakes take turns, and only one is ever in doubt, so none takes another's object."""
        async with self._namesakes[step.kind, step.name]:
            for earlier in sorted(self._in_doubt):
                other = self._schedule.steps.get(earlier)
                if other and (other.kind, other.name) == (step.kind, step.name):
                    await self._settle(earlier, other)
            if self._sender.new_ids[step.item_id]:
                return
            await self._mark(number, "sent")
            self._in_doubt.add(number)
            try:
                made = await self._sender.send(step)
            except RateLimited:
                self._in_doubt.remove(number)
                await self._mark(number, "pending")
                raise
            await self._record(number, step, made)
            self._in_doubt.remove(number)

    async def _settle(self, number: int, step: Step) -> None:
        await asyncio.sleep(_SETTLE_S)
        if made := await self._creations.find(step, set(self._sender.new_ids.values())):
            await self._record(number, step, made)
        else:
            async with self._db.connection() as conn:
                await restores.mark_step_resent(conn, job_id=self._job.id, number=number)
        self._in_doubt.remove(number)

    async def _record(self, number: int, step: Step, reply: Any) -> None:
        new_id = reply["id"] if step.method == "POST" else None
        hashes = {
            key: reply[field] for field, key in (step.images or {}).items() if reply.get(field)
        }
        if not new_id and not hashes:
            await self._mark(number, "done")
            return
        guild_id = self._job.guild_id
        async with self._db.transaction() as tx:
            await restores.mark_step(
                tx.conn,
                job_id=self._job.id,
                number=number,
                status="done",
                new_id=new_id,
                refusal=None,
            )
            await link(tx.conn, guild_id, hashes, announce=False)
            if new_id:
                is_named_elsewhere = step.kind in ("role", "channel")
                await link(tx.conn, guild_id, {step.item_id: new_id}, announce=is_named_elsewhere)
        if new_id:
            self._sender.new_ids[step.item_id] = new_id

    async def _mark(self, number: int, status: str, refusal: str | None = None) -> None:
        async with self._db.connection() as conn:
            await restores.mark_step(
                conn,
                job_id=self._job.id,
                number=number,
                status=status,
                new_id=None,
                refusal=refusal,
            )

    async def _require_presence(self) -> None:
        try:
            await self._rest.get(f"/guilds/{self._job.guild_id}")
        except DiscordRefused:
            raise bot_not_in_guild(self._job.guild_id) from None
