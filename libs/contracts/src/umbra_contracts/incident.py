"""The parts of an anti-nuke incident that both events and the API speak of."""

from collections.abc import Sequence
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Model, Snowflake
from umbra_contracts.restore import Named as Named


class Suspect(Model):
    discord_user_id: Snowflake
    name: str | None = None
    is_bot: bool = False
    added_by: Snowflake | None = None
    """Who added the bot, when the suspect is one."""
    trusted: bool = False
    actions: dict[str, int] = {}
    """How often they did each kind of thing, such as `channel_delete`."""


class ContainmentAction(Model):
    """One thing Umbra did, or could not do, to stop an attack."""

    kind: str
    """`roles_removed`, `bot_disarmed`, `bot_kicked`, `grant_revoked` (permissions that the suspect
    gave a role), `handout_revoked` (roles that they gave a member), `overwrite_revoked`, or
    `banned` (on the owner's request). Then `timed_out`, `invite_deleted` (one of theirs that gave
    a dangerous role), `role_suspended` (the dangerous permissions of a role that many suspects
    share), and `regained_removed` (roles that a contained suspect was given)."""
    discord_user_id: Snowflake | None = None
    target_ids: list[Snowflake] = []
    """The roles or channels concerned."""
    subject_id: Snowflake | None = None
    """Who had been handed the roles, or whose overwrite it was, if not the suspect's."""
    succeeded: bool = True
    failure: str | None = None
    """`is_owner`, `outranks_bot`, `missing_permission`, `needs_2fa` or `discord_error`."""
    given_by: Named | None = None
    """Who gave a contained suspect the power that this took again."""


Severity = Literal["notice", "attack"]
Stage = Literal[
    "noticed", "unstopped", "stopped", "undoing", "to_mend", "over", "reverting", "false_alarm"
]
RepairKind = Literal[
    "member",
    "ban",
    "bot",
    "webhook",
    "binned_channel",
    "not_restored",
    "new_link",
    "doubtful_bot",
    "doubtful_power",
]
MOST_NAMED = 25
"""Of each kind of thing in a report."""


class Lost(Model):
    """What no restore can give back."""

    channels: int = 0
    """Deleted with their messages, even if they have been recreated. Categories do not count."""
    members: int = 0
    """Thrown out, and not back yet."""
    channel_names: list[str] = []
    """The first few."""
    threads: int = 0
    """Deleted by themselves, with their messages. Forum posts count too."""
    messages: int = 0
    """Purged from channels that are still there."""

    @property
    def is_any(self) -> bool:
        return bool(self.channels or self.members or self.threads or self.messages)


class Repair(Model):
    """Things of one kind that the owner must see to."""

    kind: RepairKind
    """`member`: thrown out, and to be brought back or invited. `ban`: of a newcomer or a suspect,
    which an automatic undo does not lift. `bot`: removed, and to be added again. `webhook`: a
    suspect could read its URL. `binned_channel`: to be put back or deleted. `not_restored`: the
    undo left it, and its report says why. `doubtful_bot`: a suspect added it before the attack, and
    it is still there. `doubtful_power`: a member who still has a dangerous role that a suspect
    gave them before the attack. `new_link`: a webhook or an invite that came back under another
    URL or code, which the undo's report gives."""
    count: int
    items: list[Named]
    """The first few."""


class Report(Model):
    """Where an incident stands now. Every screen and message about it is made from this."""

    stage: Stage = "unstopped"
    """`unstopped`: a suspect still has power, whatever else has been done. `stopped`: none has, or
    none is known, and the damage has not been undone. `undoing`, then `to_mend` while there are
    `repairs`, and `over`. After a false alarm, `reverting` until Umbra has taken its work back.
    A notice is `noticed` until it is undone, resolved or a week old."""
    armed_ids: list[Snowflake] = []
    """Suspects who hold dangerous permissions now."""
    can_stop: bool = False
    """Stopping them might help: one of those is neither the owner nor above Umbra."""
    can_ban: bool = False
    can_pause_invites: bool = False
    """Many accounts have just joined."""
    needs_undo: bool = False
    """Some damage stands, and no undo is running or about to start by itself."""
    will_undo: bool = False
    """Umbra will undo it by itself once the suspects are quiet."""
    lost: Lost = Lost()
    missing: dict[str, int] = {}
    """By kind of object, such as `channel` or `role`: how many were deleted and are not back."""
    back: dict[str, int] = {}
    """How many are back. Under `member`, those who have returned."""
    removed: dict[str, int] = {}
    """How many of the suspects' `bot`, `webhook`, `invite` and `timeout` the undo has removed."""
    members_left: int = 0
    """Those whose roles a running undo has yet to write."""
    repairs: list[Repair] = []
    restore_job_id: UUID | None = None
    """The latest undo, or after a false alarm the restore that takes it back."""

    def offers_lockdown(self, severity: Severity, suspects: Sequence[Suspect]) -> bool:
        """When there is no one account to stop: a raid, or an attack that names nobody."""
        is_open = severity == "attack" and self.stage in ("unstopped", "stopped", "undoing")
        return self.can_pause_invites or (is_open and not suspects)


def standing_failures(actions: Sequence[ContainmentAction]) -> list[str]:
    """Each kind of failure that neither a later try nor a kick has made good."""
    kicked = {a.discord_user_id for a in actions if a.kind == "bot_kicked" and a.succeeded}
    latest = {(a.kind, a.discord_user_id, *a.target_ids[:1]): a for a in actions}
    failed = [a for a in latest.values() if not a.succeeded and a.discord_user_id not in kicked]
    return list(dict.fromkeys(action.failure or "discord_error" for action in failed))
