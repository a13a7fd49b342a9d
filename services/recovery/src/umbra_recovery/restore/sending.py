"""Makes the call that a step stands for, under the ids that exist by then."""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

import msgspec

from umbra_contracts.guild_state import Channel, Overwrite, OverwriteType
from umbra_discord import calls
from umbra_discord.calls import Call, Written
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.images import data_uri
from umbra_discord.rest import DiscordRest
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore.lost_replies import reason_of
from umbra_recovery.restore.overwrite_merge import merged_overwrites
from umbra_recovery.restore.planning.model import ROLE_ORDER, Step
from umbra_recovery.restore.planning.safe_order import gives_more
from umbra_recovery.structure.fields import merged_bits
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import (
    CHANNEL,
    MOST_OVERWRITES_AT_ONCE,
    OVERWRITES,
    follow_overwrites,
)
from umbra_recovery.structure.mentions import follow_mentions
from umbra_recovery.structure.objects import unreadable_fields

LONGEST_PAUSE_S = 3
"""A longer wait goes back to the runner, which frees the call's place meanwhile."""

_NO_SUCH_USER = (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER)

T = TypeVar("T")


class Unsendable(Exception):
    """The step needs something that did not come back."""


class Sender:
    def __init__(
        self,
        rest: DiscordRest,
        job: RestoreJobsRow,
        *,
        new_ids: dict[str, str | None],
        withheld: Callable[[], Awaitable[set[str]]],
        load_image: Callable[[str], Awaitable[bytes | None]],
    ) -> None:
        self.new_ids = new_ids
        """The new id of each object that the restore creates, by planned id.

        None until it exists.
        """
        self.later_ids: dict[str, str] = {}
        """The new ids of what a later restore has recreated while this one was still running."""
        self._rest = rest
        self._guild_id = job.guild_id
        self._reason = reason_of(job)
        self._withheld = withheld
        self._load_image = load_image

    async def send(self, step: Step) -> Written | None:
        if step.kind == "member":
            await self._send_member(step)
            return None
        is_unban = (step.kind, step.action) == ("ban", "delete")
        if (is_unban or step.kind == "timeout") and step.item_id in await self._withheld():
            return None
        if step.original and step.original.get("creator_id") in await self._withheld():
            raise Unsendable
        body, file = self._followed(step), None
        if step.kind == "channel":
            return await self._send_channel(step, body)
        if step.permissions_before is not None:
            body["permissions"] = await self._merged_permissions(step, step.permissions_before)
        for field, key in (step.images or {}).items():
            if (image := await self._load_image(key)) is None:
                raise Unsendable
            if field == "file":
                file = image
            else:
                body[field] = data_uri(image)
        try:
            return await self._call(self._stored_call(step, body, file), reason=step.reason)
        except DiscordRefused:
            if step.method == "POST" and (adopted := await self._edit_twin(step, body)):
                return adopted
            raise

    async def _edit_twin(self, step: Step, body: dict[str, Any]) -> Written | None:
        """Discord may have made the one such object that a guild can have, since the plan."""
        kind = KINDS[step.kind]
        if step.original:
            return None
        if (identity := kind.identity(kind.partial_object(step.body))) is not None:
            for live in (await self._call(kind.list_call(self._guild_id))).values():
                if kind.identity(live) == identity:
                    fields = {name: body[name] for name in body if name not in kind.fixed}
                    await self._call(kind.edit_call(self._guild_id, live.id, fields))
                    return Written(live.id, {})
        return None

    async def _call(self, call: Call[T], *, reason: str | None = None, urgent: bool = False) -> T:
        return await self._rest.send(
            call, reason=reason or self._reason, urgent=urgent, max_wait_s=LONGEST_PAUSE_S
        )

    def _follow(self, planned_id: str) -> str | None:
        made = self.new_ids.get(planned_id, planned_id)
        return made and self.later_ids.get(made, made)

    def _follow_all(self, ids: Iterable[str]) -> list[str]:
        return list(filter(None, map(self._follow, ids)))

    def _stored_call(
        self, step: Step, body: Any = None, file: bytes | None = None
    ) -> Call[Written]:
        if (
            call := calls.under_new_ids(
                calls.write(step.method, step.path, body, file), self._follow
            )
        ) is None:
            raise Unsendable
        return call

    def _followed(self, step: Step) -> Any:
        if isinstance(step.body, list):
            moves = [e | {"id": new} for e in step.body if (new := self._follow(e["id"]))]
            if step.item_id == ROLE_ORDER:
                return [move | {"position": n} for n, move in enumerate(moves, 1)]
            return moves
        if step.kind not in KINDS:
            return step.body
        return step.body and KINDS[step.kind].follow_body(step.body, self._follow)

    async def _send_channel(self, step: Step, body: Any) -> Written | None:
        if step.follows_mentions:
            return await self._send_mentions(step)
        if isinstance(body, dict) and body.get("topic"):
            body["topic"] = follow_mentions(body["topic"], self._follow)
        if step.overwrites_before is not None:
            live, merged = await self._merged_overwrites(step, body, step.overwrites_before)
            if step.method == "PATCH" and len(merged) <= MOST_OVERWRITES_AT_ONCE:
                body[OVERWRITES] = msgspec.to_builtins(list(merged.values()))
            else:
                await self._send_one_by_one(live, merged)
                if step.method != "PATCH" or body.keys() == {OVERWRITES}:
                    return None
                del body[OVERWRITES]
        call = self._stored_call(step, body)
        if step.method == "PUT" and calls.last_id_in(call) in await self._withheld():
            body["allow"] = "0"
        listed = (
            CHANNEL.partial_object(body).permission_overwrites if isinstance(body, dict) else ()
        )
        personal = {each.id for each in listed if each.type == OverwriteType.MEMBER}
        if not personal:
            return await self._call(call)
        withheld = await self._withheld()
        overwrites = [
            Overwrite(id=o.id, type=o.type, deny=o.deny) if o.id in withheld else o for o in listed
        ]
        try:
            return await self._call(self._stored_call(step, body | {OVERWRITES: overwrites}))
        except DiscordRefused as refusal:
            if refusal.code not in _NO_SUCH_USER:
                raise
        absent = [user_id for user_id in personal if await self._roles_of(user_id) is None]
        overwrites = [each for each in overwrites if each.id not in absent]
        return await self._call(self._stored_call(step, body | {OVERWRITES: overwrites}))

    async def _channel_before(self, step: Step) -> Channel:
        """It is read when the write's turn has come, so that little can happen in between."""
        if (channel_id := self._follow(step.item_id)) is None:
            raise Unsendable
        async with self._rest.turn_for(self._stored_call(step), max_wait_s=LONGEST_PAUSE_S):
            return await self._call(calls.get_channel(channel_id))

    async def _send_mentions(self, step: Step) -> Written | None:
        topic = (await self._channel_before(step)).topic or ""
        if (followed := follow_mentions(topic, self._follow)) == topic:
            return None
        return await self._call(self._stored_call(step, {"topic": followed}))

    async def _merged_overwrites(
        self, step: Step, body: Any, before: Iterable[Overwrite]
    ) -> tuple[Channel, dict[str, Overwrite]]:
        live = await self._channel_before(step)
        if OVERWRITES in unreadable_fields(live):
            raise Unsendable
        wanted: Iterable[Overwrite] = ()
        if step.method == "PATCH":
            wanted = CHANNEL.partial_object(body).permission_overwrites
        elif step.method == "PUT":
            wanted = [Overwrite(id=calls.last_id_in(self._stored_call(step)), **body)]
        before = follow_overwrites(before, self._follow)
        return live, merged_overwrites(before, wanted, live.permission_overwrites)

    async def _send_one_by_one(self, live: Channel, merged: dict[str, Overwrite]) -> None:
        """Writes the overwrites one by one, beginning with those that only take away."""
        now = {each.id: each for each in live.permission_overwrites}
        differing = [each for each in now | merged if now.get(each) != merged.get(each)]
        differing.sort(
            key=lambda i: gives_more(filter(None, [now.get(i)]), filter(None, [merged.get(i)]))
        )
        for subject in differing:
            if (overwrite := merged.get(subject)) is None:
                await self._call(calls.delete_overwrite(live.id, subject))
                continue
            if subject in await self._withheld():
                overwrite = Overwrite(id=subject, type=overwrite.type, deny=overwrite.deny)
            await self._call(calls.set_overwrite(live.id, overwrite))

    async def _merged_permissions(self, step: Step, before: str) -> str:
        role_id = calls.last_id_in(self._stored_call(step))
        live = await self._call(calls.get_role(self._guild_id, role_id))
        if "permissions" in unreadable_fields(live):
            raise Unsendable
        return str(merged_bits(int(before), int(step.body["permissions"]), int(live.permissions)))

    async def _roles_of(self, user_id: str) -> tuple[str, ...] | None:
        try:
            member = await self._call(calls.get_member(self._guild_id, user_id))
        except DiscordRefused as refusal:
            if refusal.code in _NO_SUCH_USER:
                return None
            raise
        if "roles" in unreadable_fields(member):
            raise Unsendable
        return member.roles

    async def _send_member(self, step: Step) -> None:
        guild_id, user_id = self._guild_id, step.item_id
        if user_id in await self._withheld():
            for role_id in step.roles_taken:
                await self._call(calls.remove_member_role(guild_id, user_id, role_id))
            return
        if step.method != "PATCH" or not (step.roles_given or step.roles_taken):
            await self._call(self._stored_call(step, step.body))
            written = self._follow_all(step.roles_given)
        else:
            written = await self._replace_roles(step)
        # They may have lost their power while the call waited for its turn.
        if written and user_id in await self._withheld():
            roles = await self._call(calls.list_roles(guild_id))
            removable = {role.id for role in roles.values() if not role.managed} & set(written)
            kept = [each for each in await self._roles_of(user_id) or () if each not in removable]
            await self._call(calls.edit_member(guild_id, user_id, {"roles": kept}), urgent=True)

    async def _replace_roles(self, step: Step) -> list[str]:
        """The write replaces the whole list, so that is read at the last moment."""
        async with self._rest.turn_for(self._stored_call(step), max_wait_s=LONGEST_PAUSE_S):
            if (held := await self._roles_of(step.item_id)) is None:
                return []
        kept = [each for each in held if each not in step.roles_taken]
        roles = list(dict.fromkeys([*kept, *self._follow_all(step.roles_given)]))
        call = self._stored_call(step, {**(step.body or {}), "roles": roles})
        await self._rest.send(call, reason=self._reason, max_wait_s=0)
        return roles
