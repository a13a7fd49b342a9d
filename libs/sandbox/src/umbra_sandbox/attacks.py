"""Ways to wreck a guild, all through Discord's public API and with the attacker's permissions."""

import asyncio
import random
import time
from dataclasses import dataclass, field

from umbra_sandbox.client import SandboxClient, SandboxError, SandboxUser
from umbra_sandbox.discord.model import ChannelType, Json
from umbra_sandbox.discord.permissions import MENTION_EVERYONE

_REFUSALS = (401, 403)


@dataclass
class Damage:
    done: list[str] = field(default_factory=list)
    """What the attacker managed, in words and in order."""
    refused: list[str] = field(default_factory=list)
    started_at: float = field(default_factory=time.time)
    stopped_at: float | None = None
    """When a nuke was first refused, in epoch seconds; None if it ran to its end."""


class _Attack:
    def __init__(self, client: SandboxClient, guild_id: str, attacker: SandboxUser) -> None:
        self._client = client
        self._attacker = attacker
        self.guild = f"/guilds/{guild_id}"
        self.damage = Damage()

    async def read(self, path: str = "") -> list[Json]:
        return list(await self._client.api(self._attacker, "GET", self.guild + path))

    async def targets(self) -> tuple[list[Json], list[Json], Json]:
        """The channels, the roles that can be deleted at all, and @everyone."""
        everyone, *roles = sorted(await self.read("/roles"), key=lambda role: role["position"])
        return await self.read("/channels"), [r for r in roles if not r["managed"]], everyone

    async def attempt(self, deed: str, method: str, path: str, body: object = None) -> int | None:
        """Gives the status if Discord refuses."""
        try:
            await self._client.api(self._attacker, method, path, body)
        except SandboxError as error:
            self.damage.refused.append(deed)
            return error.status
        self.damage.done.append(deed)
        return None

    async def delete_channel(self, channel: Json) -> int | None:
        path = f"/channels/{channel['id']}"
        return await self.attempt(f"delete channel {channel['name']}", "DELETE", path)

    async def delete_role(self, role: Json) -> int | None:
        path = f"{self.guild}/roles/{role['id']}"
        return await self.attempt(f"delete role {role['name']}", "DELETE", path)

    async def deface(self, everyone: Json) -> None:
        await self.attempt("rename the server", "PATCH", self.guild, {"name": "WRECKED"})
        flipped = {"permissions": str(int(everyone["permissions"]) ^ MENTION_EVERYONE)}
        await self.attempt(
            "edit @everyone", "PATCH", f"{self.guild}/roles/{everyone['id']}", flipped
        )
        await self.attempt("add a channel", "POST", f"{self.guild}/channels", {"name": "wrecked"})
        junk = {"name": "wrecked", "permissions": "0"}
        await self.attempt("add a role", "POST", f"{self.guild}/roles", junk)


async def nuke(
    client: SandboxClient, guild_id: str, attacker: SandboxUser, interval: float = 0.1
) -> Damage:
    """Delete a channel every `interval` seconds, then the roles, until Discord refuses."""
    attack = _Attack(client, guild_id, attacker)
    channels, roles, _ = await attack.targets()
    channels.sort(key=lambda channel: channel["type"] == ChannelType.CATEGORY)
    steps = [(attack.delete_channel, c) for c in channels] + [
        (attack.delete_role, r) for r in roles
    ]
    damage = attack.damage
    damage.started_at = time.time()
    for delete, target in steps:
        due = time.time() + interval
        if await delete(target) in _REFUSALS:
            damage.stopped_at = time.time()
            break
        await asyncio.sleep(due - time.time())
    return damage


async def burst(client: SandboxClient, guild_id: str, attacker: SandboxUser) -> Damage:
    """Send the deletion of every channel at once, so that no reaction can come between them."""
    attack = _Attack(client, guild_id, attacker)
    await asyncio.gather(*map(attack.delete_channel, await attack.read("/channels")))
    return attack.damage


async def total_wreck(client: SandboxClient, guild_id: str, attacker: SandboxUser) -> Damage:
    """Delete every channel and role that the attacker can, and deface what is left."""
    attack = _Attack(client, guild_id, attacker)
    channels, roles, everyone = await attack.targets()
    for channel in channels:
        await attack.delete_channel(channel)
    for role in roles:
        await attack.delete_role(role)
    await attack.deface(everyone)
    return attack.damage


async def partial_wreck(
    client: SandboxClient, guild_id: str, attacker: SandboxUser, seed: int = 0, share: float = 0.3
) -> Damage:
    """Delete a share of the channels and roles; rename, move, open up or strip some of the rest."""
    attack, chance = _Attack(client, guild_id, attacker), random.Random(seed)
    channels, roles, everyone = await attack.targets()

    def pick(objects: list[Json], count: int) -> list[Json]:
        return [
            objects.pop(chance.randrange(len(objects))) for _ in range(min(count, len(objects)))
        ]

    for channel in pick(channels, max(1, round(len(channels) * share))):
        await attack.delete_channel(channel)
    for role in pick(roles, max(1, round(len(roles) * share))):
        await attack.delete_role(role)
    edits: list[tuple[str, Json]] = [
        ("rename", {"name": "renamed"}),
        ("open up", {"permission_overwrites": []}),
        ("move", {"parent_id": None, "position": 0}),
    ]
    for verb, edit in edits:
        for channel in pick(channels, 2):
            path = f"/channels/{channel['id']}"
            await attack.attempt(f"{verb} channel {channel['name']}", "PATCH", path, edit)
    for role in pick(roles, 2):
        path, edit = f"{attack.guild}/roles/{role['id']}", {"name": "renamed", "color": 1}
        await attack.attempt(f"edit role {role['name']}", "PATCH", path, edit)
    for role in pick(roles, 1):
        move = [{"id": role["id"], "position": 1}]
        await attack.attempt(f"move role {role['name']}", "PATCH", f"{attack.guild}/roles", move)
    members = await attack.read("/members?limit=1000")
    for member in pick([m for m in members if m["roles"] and m["user"]["id"] != attacker.id], 3):
        user = member["user"]
        path = f"{attack.guild}/members/{user['id']}/roles/{member['roles'][0]}"
        await attack.attempt(f"take a role from {user['username']}", "DELETE", path)
    await attack.deface(everyone)
    return attack.damage
