"""What goes into a plan and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Channel, GuildState, Overwrite
from umbra_contracts.restore import Scope
from umbra_discord.calls import Call
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.kind import Action
from umbra_recovery.wording import Finding

ROLE_ORDER, CHANNEL_ORDER = "role-order", "channel-order"
"""The item ids of the two reorders."""
Disposal = Literal["delete", "bin", "bin_unless_spam"]


class Selection(Model):
    """What to restore. Empty means everything."""

    scopes: frozenset[Scope] = frozenset()
    items: frozenset[str] = frozenset()
    are_ids: bool = False
    """The items come from an earlier plan, and some may since have gone."""


class Removal(NamedTuple):
    """The removal of something that a suspect brought in. A guild's state may not hold it."""

    change: Change
    call: Call[Any]


REMOVAL_SCOPES = {
    "webhook": Scope.WEBHOOKS,
    "invite": Scope.INVITES,
    "bot": Scope.MEMBER_ROLES,
}


@dataclass(frozen=True)
class Circumstances:
    """What the planner must know besides the two states."""

    bot_id: str
    links: Sequence[tuple[str, str]] = ()
    """Pairs of ids that name the same object, oldest first."""
    foreign: bool = False
    """The target came from a file or another guild, so no object has its id here."""
    withheld: frozenset[str] = frozenset()
    """People who get nothing back."""
    liftable_bans: frozenset[str] = frozenset()
    """Users whose ban was part of the damage. Any other ban stays."""
    missing_images: frozenset[str] = frozenset()
    is_undo: bool = False
    """Members of the target who have left get their roles when they return."""
    removals: Sequence[Removal] = ()
    binned: frozenset[str] = frozenset()
    """The guild's channels that are in the bin."""
    bins_extra_channels: bool = False
    spam_channel_ids: frozenset[str] = frozenset()
    is_automatic: bool = False
    is_revert: bool = False
    """It takes back an undo, so what it removes is what Umbra had brought back."""
    made_by_suspects: frozenset[str] = frozenset()
    """Objects that are never adopted. Nor does a webhook, an invite or an event of these return."""
    timeouts: Mapping[str, datetime | None] = field(default_factory=dict)
    """By member, when their timeout is to end. An undo takes these from the audit log."""
    containment_timeouts: frozenset[tuple[str, datetime]] = frozenset()
    """Those of the target's that Umbra gave to suspects, by member and end."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))


class Binning(Model):
    channel: Channel
    """The channel as the plan saw it, with only the overwrites of roles that it deletes."""
    lock: int
    """What to deny, if Discord will not hide it."""
    is_automatic: bool


class Step(Model, gc=False, omit_defaults=True):
    """One write. It may start once every step that `gives` a token in its `after` has ended.

    An object's id is the token of its creation. Steps are stored, so fields can only be added.
    """

    action: Action
    kind: str
    item_id: str
    name: str
    method: str
    path: str
    bucket: str
    """Steps of one bucket share a rate limit."""
    body: Any = None
    after: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()
    images: dict[str, str] | None = None
    """By field of the body, the stored image to send in it."""
    newer_than: int = 0
    """For a create: no object that was there before has a higher id."""
    reason: str | None = None
    """For a ban, the reason that it had."""
    roles_given: tuple[str, ...] = ()
    roles_taken: tuple[str, ...] = ()
    binning: Binning | None = None
    """For the edit that hides a channel in the bin."""
    only_if_spam: bool = False
    """For the deletion of a channel that has just been binned."""
    overwrites_before: tuple[Overwrite, ...] | None = None
    permissions_before: str | None = None
    """What the plan found. Only the bits that the step changes from these are written."""
    follows_mentions: bool = False
    """For the edit that points a topic, as it is by then, at what the restore has recreated."""
    original: dict[str, Any] | None = None
    """For the create of something that lives in a channel, the object as it was."""
    earlier_ids: tuple[str, ...] = ()
    """For such a create, the objects that were there before and look the same."""
    channel_name: str | None = None
    is_copy: bool = False
    """The original is another guild's, and may still be there."""

    @property
    def reads(self) -> int:
        """How many calls come before the write."""
        if self.only_if_spam:
            return 3
        merges = self.overwrites_before is not None or self.permissions_before is not None
        return int(merges or self.follows_mentions or self.binning is not None)


@dataclass(frozen=True)
class Plan:
    goal: GuildState
    changes: list[Change]
    steps: list[Step]
    """The steps, with the more urgent first."""
    findings: list[Finding]
    selection: Selection
    """What was asked for, with names turned into ids."""
    matches: dict[str, str] = field(default_factory=dict)
    """By id in the target, the live object with another id that stands for it."""
    adopted: dict[str, str] = field(default_factory=dict)
    """Those of the matches that people have remade by hand."""
    disposals: dict[str, Disposal] = field(default_factory=dict)
    """By id, what becomes of each channel that goes."""
    unbinned: frozenset[str] = frozenset()
    """The channels that come back from the bin."""
