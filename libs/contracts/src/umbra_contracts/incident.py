"""The parts of an anti-nuke incident that both events and the API speak of."""

from collections.abc import Sequence

from umbra_contracts.base import Model, Snowflake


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
    gave a role), `handout_revoked` (roles that they gave a member) or `overwrite_revoked`."""
    discord_user_id: Snowflake | None = None
    target_ids: list[Snowflake] = []
    """The roles or channels concerned."""
    subject_id: Snowflake | None = None
    """Who had been handed the roles, or whose overwrite it was, if not the suspect's."""
    succeeded: bool = True
    failure: str | None = None
    """`is_owner`, `outranks_bot`, `missing_permission` or `discord_error`."""


def standing_failures(actions: Sequence[ContainmentAction]) -> list[str]:
    """Each kind of failure that neither a later try nor a kick has made good."""
    kicked = {a.discord_user_id for a in actions if a.kind == "bot_kicked" and a.succeeded}
    latest = {(a.kind, a.discord_user_id, *a.target_ids[:1]): a for a in actions}
    failed = [a for a in latest.values() if not a.succeeded and a.discord_user_id not in kicked]
    return list(dict.fromkeys(action.failure or "discord_error" for action in failed))
