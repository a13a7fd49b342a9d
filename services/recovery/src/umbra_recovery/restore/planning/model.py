"""What goes into a plan and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.kind import Action
from umbra_recovery.wording import Finding

ROLE_ORDER, CHANNEL_ORDER = "role-order", "channel-order"
"""The item ids of the two reorders."""


class Selection(Model):
    """What to restore. Empty means everything."""

    scopes: frozenset[Scope] = frozenset()
    items: frozenset[str] = frozenset()
    are_ids: bool = False
    """The items come from an earlier plan, and some may since have gone."""


@dataclass(frozen=True)
class Circumstances:
    """What the planner must know besides the two states."""

    bot_id: str
    links: Sequence[tuple[str, str]] = ()
    """Pairs of ids that name the same object, oldest first."""
    foreign: bool = False
    """The target came from a file or another guild, so objects may be adopted by name."""
    withheld: frozenset[str] = frozenset()
    """People who get nothing back."""
    liftable_bans: frozenset[str] = frozenset()
    """Users whose ban was part of the damage. Any other ban stays."""
    missing_images: frozenset[str] = frozenset()
    is_undo: bool = False
    """Members of the target who have left get their roles when they return."""
    doomed_webhooks: Mapping[str, str] = field(default_factory=dict)
    """Names by id."""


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


@dataclass(frozen=True)
class Plan:
    goal: GuildState
    changes: list[Change]
    steps: list[Step]
    """The more urgent come first."""
    findings: list[Finding]
    selection: Selection
    """What was asked for, with names turned into ids."""
    matches: dict[str, str] = field(default_factory=dict)
    """By id in the target, the live object with another id that stands for it."""
