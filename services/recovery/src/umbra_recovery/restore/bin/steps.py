"""A restore's steps that hide a channel in the bin, and delete it from there if it is spam."""

import asyncio
from datetime import timedelta
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, ChannelType
from umbra_discord import calls
from umbra_discord.calls import Call
from umbra_discord.errors import Code, DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import channel_bin as queries
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.bin import entries
from umbra_recovery.restore.bin.spam import is_spam
from umbra_recovery.restore.lost_replies import reason_of
from umbra_recovery.restore.planning.model import Binning, Step
from umbra_recovery.restore.proposals import load_proposal
from umbra_recovery.restore.sending import LONGEST_PAUSE_S, Unsendable
from umbra_recovery.structure.bin_form import Form, has_form, locked_form
from umbra_recovery.structure.kinds.channel import CHANNEL, OVERWRITES, sorted_overwrites
from umbra_recovery.structure.objects import unreadable_fields

KEPT_FOR = timedelta(days=7)

T = TypeVar("T")


class BinSteps:
    def __init__(self, context: Context, job: RestoreJobsRow) -> None:
        self._context = context
        self._job = job
        self._authors: set[str] = set()
        self._loading = asyncio.Lock()

    async def hide(self, step: Step, binning: Binning) -> None:
        guild_id = self._job.guild_id
        live = await self._call(calls.get_channel(step.item_id))
        # A category's edit would reach a child that it still has.
        if OVERWRITES in unreadable_fields(live) or await self._has_children(live):
            raise Unsendable
        entry = await self._entry(live.id)
        if entry and has_form(guild_id, live, entry.form):
            return
        overwrites = {o.id: o for o in binning.channel.permission_overwrites}
        overwrites |= {o.id: o for o in live.permission_overwrites}
        was = replace(
            binning.channel,
            name=live.name,
            permission_overwrites=sorted_overwrites(overwrites.values()),
        )
        try:
            form = CHANNEL.partial_object(step.body).permission_overwrites
            await self._give_form(was, form, binning, is_hidden=True)
        except DiscordRefused as refusal:
            if refusal.code != Code.ONBOARDING_NEEDS_CHANNEL:
                raise
            form = locked_form(guild_id, live.permission_overwrites, binning.lock)
            await self._give_form(was, form, binning, is_hidden=False)

    async def delete_if_spam(self, step: Step) -> None:
        entry = await self._entry(step.item_id)
        if entry is None or entry.row.restore_job_id != self._job.id or not entry.row.is_hidden:
            raise Unsendable
        try:
            live, is_used = await self._call(calls.get_channel_in_use(step.item_id))
            is_binned = has_form(self._job.guild_id, live, entry.form)
            if not (is_binned and await self._is_spam(live, is_used)):
                raise Unsendable
            await self._call(calls.delete_channel(live.id))
        except DiscordRefused as refusal:
            if refusal.status != 404:
                raise
        await entries.leave(self._context, entry, None)

    async def _is_spam(self, live: Channel, is_used: bool) -> bool:
        context, job = self._context, self._job
        if live.type == ChannelType.CATEGORY:
            async with context.db.connection() as conn:
                binned = await entries.stored(conn, job.guild_id)
            return all(each.channel.parent_id != live.id for each in binned)
        async with self._loading:
            if not self._authors:
                async with context.db.connection() as conn:
                    proposal = await load_proposal(conn, job.guild_id, job.preview_id)
                self._authors = {context.rest.bot_id, *proposal.spam_author_ids}
        return await is_spam(context.rest, job.guild_id, live, is_used, self._authors)

    async def _give_form(
        self, was: Channel, form: Form, binning: Binning, *, is_hidden: bool
    ) -> None:
        """The row comes first, so that no crash leaves a hidden channel that Umbra cannot open."""
        context, job, now = self._context, self._job, self._context.clock()
        async with context.db.connection() as conn:
            await queries.add_to_bin(
                conn,
                guild_id=job.guild_id,
                channel_id=was.id,
                channel=was,
                overwrites=form,
                is_hidden=is_hidden,
                binned_at=now,
                binned_by=job.requested_by,
                restore_job_id=job.id,
                delete_at=None if binning.is_automatic else now + KEPT_FOR,
            )
        body = {"parent_id": None, OVERWRITES: msgspec.to_builtins(form)}
        try:
            await self._call(calls.edit_channel(was.id, body))
        except DiscordRefused:
            if entry := await self._entry(was.id):
                await entries.leave(context, entry, None)
            raise

    async def _has_children(self, channel: Channel) -> bool:
        if channel.type != ChannelType.CATEGORY:
            return False
        live = await self._call(calls.list_channels(self._job.guild_id))
        return any(each.parent_id == channel.id for each in live.values())

    async def _entry(self, channel_id: str) -> entries.BinEntry | None:
        async with self._context.db.connection() as conn:
            return await entries.get(conn, self._job.guild_id, channel_id)

    async def _call(self, call: Call[T]) -> T:
        reason = reason_of(self._job)
        return await self._context.rest.send(call, reason=reason, max_wait_s=LONGEST_PAUSE_S)
