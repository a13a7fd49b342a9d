"""Takes an attacker's power away, and gives it back."""

from collections.abc import Iterable
from typing import Any

import msgspec
from redis.asyncio import Redis

from umbra_contracts.base import Model
from umbra_contracts.errors import Conflict, Unavailable
from umbra_contracts.guild_state import OverwriteType
from umbra_contracts.incident import ContainmentAction
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import DANGEROUS, top_rank
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.view import GuildView

_DANGEROUS = int(DANGEROUS)
_INTENT_LIFE_S = 86_400


class Measure(Model):
    action: ContainmentAction
    bits: int = 0
    """The permissions taken from a role or an overwrite."""


class Containment:
    """Each measure is noted in Redis before its call, so a crash cannot lose what was taken."""

    def __init__(self, rest: DiscordRest, redis: Redis) -> None:
        self._rest = rest
        self._redis = redis

    async def disarm(self, view: GuildView, user_id: str) -> None:
        if user_id == view.owner_id:
            await self._note(view, _measure("roles_removed", user_id, []), "is_owner")
            return
        member = await view.member(self._rest, user_id)
        if member is None:
            return
        held = [view.roles[role_id] for role_id in member["roles"] if role_id in view.roles]
        if taken := [role.id for role in held if not role.managed]:
            kept = {"roles": [role.id for role in held if role.managed]}
            path = f"/guilds/{view.guild_id}/members/{user_id}"
            measure = _measure("roles_removed", user_id, taken)
            if await self._take(view, measure, "PATCH", path, kept):
                view.members[user_id] = member | kept
        for role in held:
            if member["user"].get("bot") and role.managed:
                await self.revoke(view, role.id, _DANGEROUS, "bot_disarmed", user_id)

    async def revoke(
        self, view: GuildView, role_id: str, bits: int, kind: str, user_id: str | None
    ) -> None:
        if role := view.roles.get(role_id):
            permissions = int(role.permissions)
            # A grant's audit entry may come before the role's own event.
            if taken := bits if kind == "grant_revoked" else permissions & bits:
                path = f"/guilds/{view.guild_id}/roles/{role_id}"
                body = {"permissions": str(permissions & ~bits)}
                measure = _measure(kind, user_id, [role_id], taken)
                if await self._take(view, measure, "PATCH", path, body):
                    view.roles[role_id] = msgspec.structs.replace(role, **body)

    async def revoke_overwrites(self, view: GuildView, user_id: str) -> None:
        for channel in await self._rest.get(f"/guilds/{view.guild_id}/channels"):
            overwrite = _overwrite_of(channel, user_id)
            if taken := int(overwrite["allow"]) & _DANGEROUS:
                measure = _measure("overwrite_revoked", user_id, [channel["id"]], taken)
                body = overwrite | {"allow": str(int(overwrite["allow"]) & ~taken)}
                path = f"/channels/{channel['id']}/permissions/{user_id}"
                await self._take(view, measure, "PUT", path, body)

    async def unrecorded(self, guild_id: str) -> list[Measure]:
        notes: Any = await self._redis.hvals(_notes_key(guild_id))
        return [msgspec.json.decode(note, type=Measure) for note in notes]

    async def mark_recorded(self, guild_id: str) -> None:
        await self._redis.delete(_notes_key(guild_id))

    async def give_back(self, guild_id: str, measures: Iterable[Measure]) -> None:
        """Safe to repeat. What no longer exists is passed over."""
        for measure in measures:
            for target_id in measure.action.target_ids if measure.action.succeeded else ():
                try:
                    await self._give_back(guild_id, measure, target_id)
                except DiscordRefused as refusal:
                    if refusal.status != 404:
                        raise Conflict(
                            f"Discord refuses to give back {target_id}: {refusal.message}. "
                            "Check Umbra's permissions and that its role is on top.",
                            code="release_refused",
                        ) from None

    async def _give_back(self, guild_id: str, measure: Measure, target_id: str) -> None:
        user_id, body = measure.action.discord_user_id, None
        if measure.action.kind == "roles_removed":
            method, path = "PUT", f"/guilds/{guild_id}/members/{user_id}/roles/{target_id}"
        elif measure.action.kind == "overwrite_revoked":
            overwrite = _overwrite_of(await self._rest.get(f"/channels/{target_id}"), user_id)
            method, path = "PUT", f"/channels/{target_id}/permissions/{user_id}"
            body = overwrite | {"allow": str(int(overwrite["allow"]) | measure.bits)}
        else:
            method, path = "PATCH", f"/guilds/{guild_id}/roles/{target_id}"
            role = await self._rest.get(path)
            body = {"permissions": str(int(role["permissions"]) | measure.bits)}
        await self._rest.request(method, path, body, reason="Umbra anti-nuke: released")

    async def _take(
        self, view: GuildView, measure: Measure, method: str, path: str, body: object
    ) -> bool:
        await self._note(view, measure)
        try:
            await self._rest.request(method, path, body, reason="Umbra anti-nuke", urgent=True)
            return True
        except Unavailable:
            await self._note(view, measure, "discord_error")
        except DiscordRefused as refusal:
            await self._note(view, measure, await self._cause(view, measure, refusal))
        return False

    async def _cause(self, view: GuildView, measure: Measure, refusal: DiscordRefused) -> str:
        if refusal.code != Code.MISSING_PERMISSIONS:
            return "discord_error"
        bot = await view.member(self._rest, self._rest.bot_id) or {"roles": []}
        theirs = top_rank(view.guild_id, view.roles, measure.action.target_ids)
        outranked = theirs >= top_rank(view.guild_id, view.roles, bot["roles"])
        return "outranks_bot" if outranked else "missing_permission"

    async def _note(self, view: GuildView, measure: Measure, failure: str | None = None) -> None:
        action = msgspec.structs.replace(measure.action, succeeded=not failure, failure=failure)
        key = _notes_key(view.guild_id)
        name = f"{action.kind}:{action.discord_user_id}:{action.target_ids}"
        note = msgspec.json.encode(Measure(action=action, bits=measure.bits))
        async with self._redis.pipeline() as pipeline:
            pipeline.hset(key, mapping={name: note})
            pipeline.expire(key, _INTENT_LIFE_S)
            await pipeline.execute()


def _measure(kind: str, user_id: str | None, target_ids: list[str], bits: int = 0) -> Measure:
    action = ContainmentAction(kind=kind, discord_user_id=user_id, target_ids=target_ids)
    return Measure(action=action, bits=bits)


def _overwrite_of(channel: dict[str, Any], user_id: str | None) -> dict[str, Any]:
    overwrites = channel.get("permission_overwrites") or ()
    found = next((o for o in overwrites if o["id"] == user_id), {"allow": "0", "deny": "0"})
    return {"type": int(OverwriteType.MEMBER), "allow": found["allow"], "deny": found["deny"]}


def _notes_key(guild_id: str) -> str:
    return f"umbra:antinuke:measures:{guild_id}"
