"""Runs a restore's open steps for a while, every rate-limit bucket at its own pace."""

import asyncio
import time
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import msgspec

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_chassis.loops import cancel_all
from umbra_discord import calls
from umbra_discord.calls import Written
from umbra_discord.errors import DiscordRefused, DiscordUnavailable, RateLimited
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore import backlog, member_priority, progress
from umbra_recovery.restore.bin.steps import BinSteps
from umbra_recovery.restore.estimate import CALLS_PER_BUCKET, Load, loads_of
from umbra_recovery.restore.id_map import announce_new_ids, link, newest_ids
from umbra_recovery.restore.lost_replies import LostReplies
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.restore.planning.step_list import BUILT, USABLE
from umbra_recovery.restore.schedule import Schedule
from umbra_recovery.restore.sending import LONGEST_PAUSE_S, Sender, Unsendable

BATCH_S = 60
_MOST_CALLS = 30
_CHECK_EVERY_S = 0.25
_ESTIMATE_EVERY_S = 2
_ORDINARY_WINDOW_S = 35
"""A route's everyday limit is sat out in place, and is no news."""
_SETTLE_S = 1
"""How long Discord gets to finish a create whose reply was lost, before Umbra looks for it."""
_LONGEST_BACKOFF_S = 30
StepStatus = Literal["pending", "sent", "done", "skipped"]
WaitReason = Literal["role_creation", "emoji_upload", "channel_rename", "rate_limit"]
_RATIONS: dict[tuple[str, str], WaitReason] = {
    ("POST", "role"): "role_creation",
    ("POST", "emoji"): "emoji_upload",
    ("PATCH", "channel"): "channel_rename",
}


@dataclass(frozen=True)
class Pause:
    until: float
    reason: WaitReason | None
    """What Discord rations. None is an outage, or an everyday limit."""

    @property
    def seconds(self) -> float:
        return self.until - time.monotonic()


def _tokens_of(page: list[Load]) -> set[str]:
    return {token for load in page for token in load.gives}


def _likeness(step: Step) -> tuple[str, str]:
    """Nothing in its create tells an invite from another in the same channel."""
    return step.kind, step.path if step.kind == "invite" else step.name


class Runner:
    def __init__(
        self,
        context: Context,
        job: tables.RestoreJobsRow,
        rows: list[restores.ListOpenStepsRow],
        pages: list[list[Load]],
        sender: Sender,
    ) -> None:
        """`pages` are the loads of the job's backlog."""
        self._context = context
        self._db = context.db
        self._rest = context.rest
        self._pages = deque(pages)
        self._is_usable = job.usable_at is not None
        self._gives_way = False
        """This job is waiting for a later one to make the guild usable."""
        self._members_give_way = False
        """This job's members are waiting for another job's, which share their rate limit."""
        self._job = job
        self._sender = sender
        self._bin = BinSteps(context, job)
        self._lost_replies = LostReplies(context.rest, job)
        decode = msgspec.json.Decoder(Step).decode
        self._schedule = Schedule(
            {row.number: decode(row.step) for row in rows},
            chain.from_iterable(map(_tokens_of, pages)),
        )
        self._in_doubt = {row.number for row in rows if row.status == "sent"}
        self._running: dict[asyncio.Task[None], str] = {}
        self._pauses: dict[str, Pause] = {}
        self._failures: Counter[str] = Counter()
        self._namesakes: dict[tuple[str, str], asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def is_done(self) -> bool:
        return not self._schedule.steps and not self._pages

    async def run(self) -> Pause | None:
        """Ends when the steps do, the batch's time is up, or the job is canceled.

        If only a long wait is left, that is given back.
        """
        ends_at = time.monotonic() + BATCH_S
        check_at, estimate_at = 0.0, time.monotonic() + _ESTIMATE_EVERY_S
        try:
            while not self.is_done and time.monotonic() < ends_at:
                if time.monotonic() >= check_at:
                    if not await self._is_wanted():
                        break
                    check_at = time.monotonic() + _CHECK_EVERY_S
                await self._unpack()
                self._start_steps()
                if self._has_become_usable() or time.monotonic() >= estimate_at:
                    await self._record_progress()
                    estimate_at = time.monotonic() + _ESTIMATE_EVERY_S
                if self._running:
                    await self._collect()
                    continue
                if self._gives_way or any(map(self._is_held_back, self._schedule.ready)):
                    await asyncio.sleep(_CHECK_EVERY_S)
                    continue
                pause = min(
                    map(self._pauses.__getitem__, self._schedule.ready), key=lambda p: p.until
                )
                if pause.reason and pause.seconds > LONGEST_PAUSE_S / 2:
                    await self._record_progress()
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
            if self._is_usable:
                open_jobs = await member_priority.work_left(tx.conn, self._job.guild_id)
                self._gives_way = any(map(member_priority.is_building, open_jobs))
                self._members_give_way = member_priority.must_give_way(open_jobs, self._job.id)
                self._sender.later_ids = await newest_ids(tx.conn, self._job.guild_id)
        return job is not None and job.status == "running"

    async def _unpack(self) -> None:
        """The next page joins the schedule before the members in it run out."""
        if not self._pages:
            return
        members = sum(step.kind == "member" for step in self._schedule.steps.values())
        if members < backlog.PAGE // 2 or not (self._schedule.ready or self._running):
            async with self._db.transaction() as tx:
                steps = await backlog.unpack_next(tx.conn, self._job.id)
            self._schedule.add(steps, _tokens_of(self._pages.popleft()))

    def _has_become_usable(self) -> bool:
        # An earlier release's steps know nothing of `USABLE`, and all of them give `BUILT`.
        return not (self._is_usable or any(map(self._schedule.is_pending, (USABLE, BUILT))))

    async def _record_progress(self) -> None:
        left = [*loads_of(self._schedule.steps.values()), *chain.from_iterable(self._pages)]
        has_become_usable = self._has_become_usable()
        await progress.record(self._context, self._job, left, has_become_usable=has_become_usable)
        self._is_usable |= has_become_usable

    def _is_held_back(self, bucket: str) -> bool:
        first = self._schedule.steps[self._schedule.ready[bucket][0]]
        return self._gives_way or (self._members_give_way and first.kind == "member")

    def _start_steps(self) -> None:
        ready, busy = self._schedule.ready, Counter(self._running.values())
        while len(self._running) < _MOST_CALLS:
            free = [
                bucket
                for bucket in ready
                if busy[bucket] < CALLS_PER_BUCKET
                and not self._is_held_back(bucket)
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
            is_short = limited.is_announced and limited.retry_after_s < _ORDINARY_WINDOW_S
            is_ordinary = is_short and step.method != "POST"
            reason = None if is_ordinary else _RATIONS.get((step.method, step.kind), "rate_limit")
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
        ids_used = self._sender.later_ids
        try:
            if step.method == "POST":
                await self._create(number, step)
            elif step.binning:
                await self._bin.hide(step, step.binning)
                await self._mark(number, "done")
            elif step.only_if_spam:
                await self._bin.delete_if_spam(step)
                await self._mark(number, "done")
            else:
                await self._record(number, step, await self._sender.send(step))
        except Unsendable:
            await self._mark(number, "skipped")
        except DiscordRefused as refusal:
            if refusal.means_bot_is_absent:
                await self._require_presence()
            if step.method == "DELETE" and refusal.status == 404:
                await self._mark(number, "done")
            elif step.kind == "member" and await self._has_newer_ids_than(ids_used):
                await self._perform(number, step)
            else:
                await self._mark(number, "skipped", f"{refusal.message} (code {refusal.code})")

    async def _has_newer_ids_than(self, ids_used: Mapping[str, str]) -> bool:
        """A call can wait long for its turn, and a later restore may remake its role meanwhile."""
        if self._is_usable:
            async with self._db.connection() as conn:
                self._sender.later_ids = await newest_ids(conn, self._job.guild_id)
        return self._sender.later_ids != ids_used

    async def _create(self, number: int, step: Step) -> None:
        """Objects of the same name are created one at a time.

        So only one of them can have lost its reply, and no step claims another's object.
        """
        async with self._namesakes[_likeness(step)]:
            for earlier in sorted(self._in_doubt):
                other = self._schedule.steps.get(earlier)
                if other and _likeness(other) == _likeness(step):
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
        if made := await self._lost_replies.find(step, self._sender.new_ids):
            texts = {
                name: getattr(made, name, None) or "" for name in (*(step.images or ()), "code")
            }
            await self._record(number, step, Written(made.id, texts))
        else:
            async with self._db.connection() as conn:
                await restores.mark_step_resent(conn, job_id=self._job.id, number=number)
        self._in_doubt.remove(number)

    async def _record(self, number: int, step: Step, written: Written | None) -> None:
        new_id, texts = written or (None, {})
        hashes = {key: texts[name] for name, key in (step.images or {}).items() if texts.get(name)}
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
            if code := texts.get("code"):
                await restores.set_new_code(
                    tx.conn, job_id=self._job.id, number=number, new_code=code
                )
            await link(tx.conn, guild_id, hashes, announce=False)
            if new_id:
                is_named_elsewhere = step.kind in ("role", "channel")
                await link(tx.conn, guild_id, {step.item_id: new_id}, announce=is_named_elsewhere)
        if new_id:
            self._sender.new_ids[step.item_id] = new_id

    async def _mark(self, number: int, status: StepStatus, refusal: str | None = None) -> None:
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
            await self._rest.send(calls.get_guild(self._job.guild_id))
        except DiscordRefused:
            raise bot_not_in_guild(self._job.guild_id) from None
