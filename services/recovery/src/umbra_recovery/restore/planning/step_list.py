"""The list of steps as it is being written, and the tokens by which they wait for each other."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_discord.calls import Call
from umbra_discord.rate_limits import Route
from umbra_recovery.restore.planning.changes import doomed_ids
from umbra_recovery.restore.planning.disposal import frees_room
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import Binning, Step
from umbra_recovery.structure.bin_form import LOCK, hidden_form
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.structure.kinds.kind import Action
from umbra_recovery.structure.objects import SECTIONS, objects_of, unreadable_fields

ROLES_TIGHT = "roles-tight"
"""Every role has lost what it is to lose."""
TIGHT = "tight"
"""Every role and every channel has lost what it is to lose."""
ROLES, CHANNELS, SETTINGS = "roles", "channels", "settings"
STAFF, AWAITED, LOCKED_OUT = "staff", "awaited", "locked-out"
"""The members who go first, in this order: those with power, those whom a role or channel waits
for, and those who have lost access to a channel."""
BUILT = "built"
"""Everything is created and edited that need not wait for a member, a removal or a slow upload."""
CLEARED = "cleared"
"""What does not belong is deleted, unless that must wait for a member."""
USABLE = "usable"
"""Roles, channels and staff are back, and what does not belong is gone."""


def wave_token(number: int) -> str:
    return f"wave-{number}"


def users_token(role_id: str) -> str:
    """Every write that needs this role still to exist has ended."""
    return f"users-of-{role_id}"


def bucket_of(call: Call[Any]) -> str:
    """Each channel has buckets of its own, but for invites."""
    route = Route.of(call.method, call.path)
    is_own = route.is_per_channel and not route.name.endswith("/invites")
    return f"{route.name} {route.major_id}" if is_own else route.name


class StepList:
    def __init__(self, draft: Draft, goal: GuildState, changes: list[Change]) -> None:
        self.current = draft.current
        self.goal = goal
        self.bot_id = draft.known.bot_id
        self.is_administrator = draft.is_administrator
        self.is_copy = draft.is_copy
        self.guild_id = goal.guild_id
        self.doomed = doomed_ids(self.current, goal)
        self.new = {c.item_id for c in changes if c.action == "create" and c.kind in SECTIONS}
        self.out_of_reach = {
            role.id
            for role in self.current.roles.values()
            if not draft.outranks(role) or "position" in unreadable_fields(role)
        }
        self.items: list[Step] = []
        self.freeing_room = {i for i, how in draft.disposals.items() if frees_room(draft, i, how)}
        self._draft = draft
        self._changes: dict[tuple[str, str], list[Change]] = {}
        self._deleted: set[str] = set()
        for change in changes:
            self._changes.setdefault((change.kind, change.action), []).append(change)

    def changes(self, kind: str, *actions: Action) -> list[Change]:
        return [change for action in actions for change in self._changes.get((kind, action), ())]

    def add(
        self,
        change: Change,
        call: Call[Any],
        *,
        after: Iterable[str | None] = (),
        gives: Iterable[str] = (),
        **details: Any,
    ) -> None:
        self.items.append(
            Step(
                action=details.pop("action", change.action),
                kind=change.kind,
                item_id=change.item_id,
                name=change.name,
                method=call.method,
                path=call.path,
                bucket=bucket_of(call),
                body=call.body,
                after=tuple(dict.fromkeys(filter(None, after))),
                gives=tuple(dict.fromkeys(gives)),
                **details,
            )
        )

    def create(self, change: Change, body: Any, *, gives: Iterable[str], **details: Any) -> None:
        known = [*objects_of(self.current, change.kind), *self.current.hidden_channel_ids]
        self.add(
            change,
            KINDS[change.kind].creation(self.guild_id, change.after, body),
            gives=(change.item_id, *gives),
            newer_than=max(map(int, known), default=0),
            images=details.pop("images", self.images(change)),
            **details,
        )

    def edit(self, change: Change, body: Any, **details: Any) -> None:
        call = KINDS[change.kind].edit_call(self.guild_id, change.item_id, body)
        if change.kind == "role" and "permissions" in body:
            details["permissions_before"] = change.before.permissions
        self.add(change, call, action="update", images=self.images(change, body), **details)

    def delete(
        self, change: Change, *, after: Iterable[str] = (), gives: Iterable[str] = ()
    ) -> None:
        """Does nothing for an object that is already deleted to make room."""
        if change.item_id in self._deleted:
            return
        self._deleted.add(change.item_id)
        call = KINDS[change.kind].deletion(self.guild_id, change.before)
        disposal = self._draft.disposals.get(change.item_id) if change.kind == "channel" else None
        if disposal == "bin":
            self._bin(change, after, gives)
        elif disposal == "bin_unless_spam":
            # It is hidden first, so that no message slips in after its authors have been read.
            hidden = f"binned-{change.item_id}"
            self._bin(change, after, [hidden])
            self.add(change, call, after=[hidden, *after], gives=gives, only_if_spam=True)
        else:
            self.add(change, call, after=after, gives=gives)

    def _bin(self, change: Change, after: Iterable[str], gives: Iterable[str]) -> None:
        form = hidden_form(self.guild_id, None if self.is_administrator else self.bot_id)
        of_doomed = tuple(o for o in change.before.permission_overwrites if o.id in self.doomed)
        binning = Binning(
            channel=replace(change.before, permission_overwrites=of_doomed),
            lock=LOCK & self._draft.held,
            is_automatic=self._draft.known.is_automatic,
        )
        body = {"parent_id": None, OVERWRITES: msgspec.to_builtins(form)}
        self.edit(change, body, after=after, gives=gives, binning=binning)

    def images(self, change: Change, fields: Iterable[str] | None = None) -> dict[str, str] | None:
        shown = KINDS[change.kind].images(self.guild_id, change.after) if change.after else {}
        return {f: image.key for f, image in shown.items() if fields is None or f in fields} or None

    def link(
        self,
        is_meant: Callable[[Step], bool],
        *,
        after: Iterable[str] = (),
        gives: Iterable[str] = (),
    ) -> bool:
        """Adds tokens to steps that are already written. False if none is meant."""
        places = [place for place, step in enumerate(self.items) if is_meant(step)]
        for place in places:
            step = self.items[place]
            self.items[place] = replace(
                step, after=(*step.after, *after), gives=(*step.gives, *gives)
            )
        return bool(places)

    def is_deleted(self, item_id: str) -> bool:
        return item_id in self._deleted

    def awaited(self, ids: Iterable[str | None]) -> list[str]:
        """Those of the ids that have yet to be created."""
        return [each for each in ids if each in self.new]

    def held_up_by(self, tokens: Iterable[str], is_cause: Callable[[Step], bool]) -> set[int]:
        """The places of the causes, and of the steps that wait for one of them or of the tokens.

        A wait for `BUILT` or `CLEARED` does not count: who gives those is decided from the result.
        """
        waiters = defaultdict(list)
        for place, step in enumerate(self.items):
            for token in step.after:
                waiters[token].append(place)
        found = {place for place, step in enumerate(self.items) if is_cause(step)}
        due = [*tokens, *(token for place in found for token in self.items[place].gives)]
        while due:
            if (token := due.pop()) not in (BUILT, CLEARED):
                for place in set(waiters.pop(token, ())) - found:
                    found.add(place)
                    due += self.items[place].gives
        return found
