"""Gives back what containment took."""

from collections.abc import Iterable, Mapping
from typing import Any

from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import OverwriteType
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
    holder_id = action.subject_id or action.discord_user_id
    body: dict[str, Any] | None = None
    if action.kind in ("roles_removed", "handout_revoked"):
        method, path = "PUT", f"/guilds/{guild_id}/members/{holder_id}/roles/{target_id}"
    elif action.kind == "overwrite_revoked":
        overwrites = (await rest.get(f"/channels/{target_id}")).get("permission_overwrites") or ()
        found = next((each for each in overwrites if each["id"] == holder_id), None)
        if found is None and action.subject_id:
            return
        body = found or {"type": int(OverwriteType.MEMBER), "allow": "0", "deny": "0"}
        body = {
            "type": body["type"],
            "deny": body["deny"],
            "allow": str(int(body["allow"]) | measure.bits),
        }
        method, path = "PUT", f"/channels/{target_id}/permissions/{holder_id}"
    else:
        method, path = "PATCH", f"/guilds/{guild_id}/roles/{target_id}"
        body = {"permissions": str(int((await rest.get(path))["permissions"]) | measure.bits)}
    await rest.request(method, path, body, reason=_REASON)
