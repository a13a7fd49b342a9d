"""The list of steps as it is being written, and the tokens by which they wait for each other."""

from collections.abc import Iterable
from typing import Any

import msgspec

from umbra_contracts.guild_state import GuildState
from umbra_discord.rate_limits import Route
from umbra_recovery.restore.planning.changes import doomed_ids
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import COLLECTIONS, Step
from umbra_recovery.structure.fields import Action, Change
from umbra_recovery.structure.objects import objects_of

ROLES_TIGHT = "roles-tight"
"""Every role has lost what it is to lose."""
TIGHT = "tight"
"""So has every channel."""
ROLES, CHANNELS, SETTINGS, STAFF = "roles", "channels", "settings", "staff"
BUILT = "built"
"""Everything is created and edited, but for emoji and stickers."""
CLEARED = "cleared"
"""What does not belong is deleted."""


def wave_token(number: int) -> str:
    return f"wave-{number}"


def body_of(item: Any, fields: Iterable[str]) -> dict[str, Any]:
    return {name: msgspec.to_builtins(getattr(item, name)) for name in fields}


class Agenda:
    def __init__(self, draft: Draft, goal: GuildState, changes: list[Change]) -> None:
        self.current = draft.current
        self.goal = goal
        self.bot_id = draft.known.bot_id
        self.guild = f"/guilds/{goal.guild_id}"
        self.doomed = doomed_ids(self.current, goal)
        self.new = {c.item_id for c in changes if c.action == "create" and c.kind != "ban"}
        self.out_of_reach = {r.id for r in self.current.roles.values() if not draft.outranks(r)}
        self.steps: list[Step] = []
        self._changes: dict[tuple[str, str], list[Change]] = {}
        self._deleted: set[str] = set()
        for change in changes:
            self._changes.setdefault((change.kind, change.action), []).append(change)

    def changes(self, kind: str, *actions: Action) -> list[Change]:
        return [change for action in actions for change in self._changes.get((kind, action), ())]

    def add(
        self,
        change: Change,
        method: str,
        path: str,
        body: Any = None,
        *,
        after: Iterable[str | None] = (),
        gives: Iterable[str] = (),
        **details: Any,
    ) -> None:
        route = Route.of(method, path)
        # Each channel has buckets of its own.
        bucket = f"{route.name} {route.major_id}" if path.startswith("/channels") else route.name
        self.steps.append(
            Step(
                action=details.pop("action", change.action),
                kind=change.kind,
                item_id=change.item_id,
                name=change.name,
                method=method,
                path=path,
                bucket=bucket,
                body=body,
                after=tuple(dict.fromkeys(filter(None, after))),
                gives=tuple(dict.fromkeys(gives)),
                **details,
            )
        )

    def path_of(self, change: Change) -> str:
        if change.kind == "channel":
            return f"/channels/{change.item_id}"
        return f"{self.guild}/{COLLECTIONS[change.kind]}/{change.item_id}"

    def create(self, change: Change, body: Any, *, gives: Iterable[str], **details: Any) -> None:
        known = [*objects_of(self.current, change.kind), *self.current.hidden_channel_ids]
        self.add(
            change,
            "POST",
            f"{self.guild}/{COLLECTIONS[change.kind]}",
            body,
            gives=(change.item_id, *gives),
            newer_than=max(map(int, known), default=0),
            **details,
        )

    def delete(
        self, change: Change, *, after: Iterable[str] = (), gives: Iterable[str] = ()
    ) -> None:
        """Does nothing for an object that is already deleted to make room."""
        if change.item_id not in self._deleted:
            self._deleted.add(change.item_id)
            self.add(change, "DELETE", self.path_of(change), after=after, gives=gives)

    def is_deleted(self, item_id: str) -> bool:
        return item_id in self._deleted

    def awaited(self, ids: Iterable[str | None]) -> list[str]:
        """Those of the ids that have yet to be created."""
        return [each for each in ids if each in self.new]
