"""Turns what a person types in place of an id, such as a name or `latest`, into the id."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol
from uuid import UUID

from umbra_contracts.api import channel_bin, guild, incidents, snapshots
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.errors import Invalid, NotFound
from umbra_contracts.names import id_named, role_named

Subject = Literal["snapshot", "incident", "restore", "button"]

_LATEST = ("latest", "last", "newest", "최신", "최근", "마지막")
_AS_DISCORD_MAKES_IT = {"channels": 4, "roles": 2}
"""A new server, with categories counted, and with Umbra's own role."""


class Caller(Protocol):
    """Calls an operation as the person who typed."""

    async def __call__(
        self, operation: Operation[RequestT, ReplyT], request: RequestT, /
    ) -> ReplyT: ...


def means_latest(typed: str) -> bool:
    return typed.strip(" `").lower() in _LATEST


def id_of(subject: Subject, typed: str) -> UUID:
    try:
        return UUID(typed.strip(" `"))
    except ValueError:
        raise Invalid(
            f"{typed!r} is no {subject}'s id. Give an id, or write latest.",
            code=f"bad_{subject}_id",
        ) from None


def is_way_back(snapshot: snapshots.Snapshot) -> bool:
    """Someone wanted to leave what came before a restore."""
    return not snapshot.holds_damage and snapshot.trigger != "pre_restore"


def ways_back(listed: Sequence[snapshots.Snapshot]) -> list[snapshots.Snapshot]:
    """Newest first, like `listed`. An import may be another server's, so those come last.

    They come first for a new server, which has nothing to lose and is there to take one in.
    """
    imports_first = _is_new_server(listed)
    good = filter(is_way_back, listed)
    return sorted(good, key=lambda each: (each.trigger == "import") != imports_first)


def _is_new_server(listed: Sequence[snapshots.Snapshot]) -> bool:
    own = [each for each in listed if each.trigger not in ("import", "pre_restore")]
    return len(own) <= 1 and all(
        each.trigger == "scheduled" and each.counts.get(section, 0) <= most
        for each in own
        for section, most in _AS_DISCORD_MAKES_IT.items()
    )


def latest_to_restore(listed: Sequence[snapshots.Snapshot]) -> snapshots.Snapshot:
    """`listed` runs newest first. Where either choice could wreck the server, a person chooses."""
    if not (good := ways_back(listed)):
        raise NotFound(
            "Every snapshot holds damage or was taken just before a restore. Name one by its id.",
            code="no_good_snapshot",
        )
    if good[0].trigger == "import":
        is_clear = _is_new_server(listed)
    else:
        # A restore since an import may have built the server from it.
        later = [each.trigger for each in listed[: listed.index(good[0])]]
        is_clear = "pre_restore" not in later or "import" not in later[later.index("pre_restore") :]
    if not is_clear:
        raise Invalid(
            "Umbra cannot tell whether you mean an imported snapshot or one of this server's own. "
            "Name one by its id.",
            code="latest_unclear",
        )
    return good[0]


@dataclass(frozen=True)
class Lookup:
    call: Caller
    guild_id: str

    async def snapshot(self, typed: str, *, to_restore: bool = False) -> UUID:
        """After an attack the very newest holds the damage, so a restore's `latest` skips it."""
        if not means_latest(typed):
            return id_of("snapshot", typed)
        query = GuildPageQuery(guild_id=self.guild_id, limit=500)
        listed = (await self.call(snapshots.LIST_SNAPSHOTS, query)).items
        if not listed:
            raise NotFound("That server has no snapshots.", code="no_snapshots")
        return (latest_to_restore(listed) if to_restore else listed[0]).id

    async def incident(self, typed: str) -> UUID:
        if not means_latest(typed):
            return id_of("incident", typed)
        query = GuildPageQuery(guild_id=self.guild_id, limit=1)
        if listed := (await self.call(incidents.LIST_INCIDENTS, query)).items:
            return listed[0].id
        raise NotFound("This server has had no incident.", code="no_incidents")

    async def binned_channel(self, typed: str) -> channel_bin.BinnedChannel:
        binned = (await self.call(channel_bin.LIST_BIN, GuildRef(guild_id=self.guild_id))).items
        channel_id = id_named(typed, {each.channel_id: each.name for each in binned})
        if found := next((each for each in binned if each.channel_id == channel_id), None):
            return found
        raise NotFound(f"Channel {typed!r} is not in the bin.", code="not_in_bin")

    async def role(self, typed: str) -> str:
        choices = await self.call(guild.GET_CONFIG_CHOICES, GuildRef(guild_id=self.guild_id))
        roles = {role.id: role.name for role in choices.roles}
        return role_named(typed, roles | {self.guild_id: "@everyone"})
