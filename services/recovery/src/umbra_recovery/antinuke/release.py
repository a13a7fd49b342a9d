"""Gives back what containment took."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import Overwrite, OverwriteType
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.measures import Measure

_REASON = "Umbra anti-nuke: released"


async def give_back(
    rest: DiscordRest, guild_id: str, measures: Iterable[Measure], new_ids: Mapping[str, str]
) -> None:
    """Safe to repeat. A recreated role is followed, and what no longer exists is passed over."""
    for measure in measures:
        for target_id in measure.action.target_ids if measure.action.succeeded else ():
            try:
                await _give_back(rest, guild_id, measure, new_ids.get(target_id, target_id))
            except DiscordRefused as refusal:
                if refusal.status != 404:
                    raise Conflict(
                        f"Discord refuses to give back {target_id}: {refusal.message}. "
                        "Check Umbra's permissions and that its role is on top.",
                        code="release_refused",
                    ) from None


async def _give_back(rest: DiscordRest, guild_id: str, measure: Measure, target_id: str) -> None:
    action = measure.action
    holder_id = action.subject_id or action.discord_user_id or ""
    if action.kind in ("roles_removed", "handout_revoked"):
        call = calls.add_member_role(guild_id, holder_id, target_id)
    elif action.kind == "overwrite_revoked":
        overwrites = (await rest.send(calls.get_channel(target_id))).permission_overwrites
        found = next((each for each in overwrites if each.id == holder_id), None)
        if found is None and action.subject_id:
            return
        found = found or Overwrite(id=holder_id, type=OverwriteType.MEMBER)
        allow = str(int(found.allow) | measure.bits)
        call = calls.set_overwrite(target_id, replace(found, allow=allow))
    else:
        role = await rest.send(calls.get_role(guild_id, target_id))
        permissions = str(int(role.permissions) | measure.bits)
        call = calls.edit_role(guild_id, target_id, {"permissions": permissions})
    await rest.send(call, reason=_REASON)
