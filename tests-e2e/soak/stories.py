"""The life of one guild: installed, paid for, edited, attacked, shielded, wrecked and restored."""

import asyncio
from contextlib import suppress
from datetime import datetime

import aiohttp

from system import owner
from umbra_contracts.api import channel_bin, restores, shield, snapshots
from umbra_contracts.api import guild as guild_api
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_contracts.errors import UmbraError
from umbra_sandbox import attacks
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_sandbox.client import SandboxError
from umbra_stack.protection import protect
from umbra_testkit.visitor import Visitor
from umbra_testkit.waiting import eventually

PATIENCE_S = 300

COMING_BACK_S = 180


async def persist(attempt):
    """As a person does when a page fails: try again, until there is a result."""
    failures = (UmbraError, aiohttp.ClientError, TimeoutError)
    return await eventually(attempt, PATIENCE_S, despite=failures)


class Story:
    def __init__(self, run, chance):
        self.run, self.chance = run, chance
        self.discord, self.services = run.discord, run.services

    async def tell(self, calm):
        self.guild = await self.discord.create_guild()
        self.ref = GuildRef(guild_id=self.guild.id)
        self.members = await self.discord.add_members(self.guild.id, 5)
        await self.discord.install(self.guild.id)
        await self._pay()
        self.run.deeds["subscriptions"] += 1
        await self._protect()
        chapters = {
            "attacks": self._attack,
            "restores": self._wreck_and_restore,
            "shields": self._shield,
            "bins": self._bin_and_put_back,
            "edits": self._edit,
            "reinstalls": self._kick_and_add_again,
        }
        for name in self.chance.sample(list(chapters), 3):
            await chapters[name]()
            self.run.deeds[name] += 1
            if calm.is_set():
                return

    async def call(self, operation, request):
        return await persist(lambda: self.services.call(operation, request, OPERATOR))

    async def _pay(self):
        async with Visitor(self.run.stack.facts["gateway_url"]) as payer:
            await persist(lambda: payer.log_in(self.guild.owner))
            card_id = await persist(lambda: payer.add_card(self.discord))
            order = {
                "guild_id": self.guild.id,
                "plan_code": "enterprise",
                "billing_key_id": card_id,
            }

            async def subscribe():
                # An impatient double click, repeated until the licence shows.
                clicks = [payer.api("POST", "/subscriptions", order) for _ in range(2)]
                await asyncio.gather(*clicks, return_exceptions=True)
                licence = await payer.api("GET", f"/guilds/{self.guild.id}/license")
                return licence["plan"] == "ENTERPRISE"

            await persist(subscribe)

    async def _protect(self):
        async def is_protected():
            assert (await self.call(snapshots.GET_SYNC_STATUS, self.ref)).live
            await protect(self.services, self.guild.id)
            return True

        await persist(is_protected)

    async def _as_owner(self, method, path, body=None):
        return await self.discord.api(
            self.guild.owner, method, f"/guilds/{self.guild.id}{path}", body
        )

    async def _edit(self):
        for member in self.members:
            role = await self._as_owner("POST", "/roles", {"name": f"for {member}"})
            await self._as_owner(
                "PATCH", f"/members/{member}", {"nick": "x", "roles": [role["id"]]}
            )
            await asyncio.sleep(self.chance.random())
        await self._as_owner("PUT", f"/bans/{self.members.pop()}", {})

    async def _attack(self):
        original = await owner.read_guild(self.discord, self.guild)
        rogue = await owner.add_rogue(self.discord, self.guild)
        [role_id] = (await self._as_owner("GET", f"/members/{rogue.id}"))["roles"]
        with suppress(SandboxError):
            await attacks.nuke(self.discord, self.guild.id, rogue)
        await self.discord.leave(self.guild.id, rogue.id)
        await self._as_owner("DELETE", f"/roles/{role_id}")
        await self._comes_back(original, "undo")

    async def _shield(self):
        rogue = await owner.add_rogue(self.discord, self.guild)
        original = await owner.read_guild(self.discord, self.guild)

        async def switch_on():
            preview = await self.services.call(
                shield.PREVIEW_SHIELD, shield.ShieldRequest(guild_id=self.guild.id), OPERATOR
            )
            ref = restores.PreviewRef(guild_id=self.guild.id, preview_id=preview.id)
            return await self.services.call(shield.RAISE_SHIELD, ref, OPERATOR)

        async def is_on():
            return (await self.services.call(shield.GET_SHIELD, self.ref, OPERATOR)).status == "on"

        await persist(switch_on)
        await persist(is_on)
        if done := (await attacks.nuke(self.discord, self.guild.id, rogue)).done:
            self.run.breaches.append(f"{self.guild.id}: under the shield, {done}")
        await self.call(shield.LIFT_SHIELD, self.ref)
        await self._comes_back(original, "lifting of the shield")

    async def _bin_and_put_back(self):
        request = snapshots.NewSnapshot(guild_id=self.guild.id, replace_oldest=True)
        saved = await self.call(snapshots.CREATE_SNAPSHOT, request)
        extra = (await self._as_owner("POST", "/channels", {"name": "extra"}))["id"]
        original = await owner.read_guild(self.discord, self.guild)
        job = await persist(
            lambda: owner.start_restore(
                self.services, self.guild.id, saved.id, extra_channels="bin"
            )
        )
        await persist(lambda: owner.finished(self.services, job))

        async def is_put_back():
            for each in (await self.services.call(channel_bin.LIST_BIN, self.ref, OPERATOR)).items:
                ref = channel_bin.BinRef(guild_id=self.guild.id, channel_id=each.channel_id)
                await self.services.call(channel_bin.RESTORE_FROM_BIN, ref, OPERATOR)
            return True

        await persist(is_put_back)
        await self._comes_back(original, "bin")
        if extra not in [each["id"] for each in await self._as_owner("GET", "/channels")]:
            self.run.breaches.append(f"{self.guild.id}: a binned channel lost its id")

    async def _comes_back(self, original, what):
        """As Discord has it, and not as a job says."""

        async def is_exact():
            assert await owner.changes_since(original, self.discord, self.guild) == []
            return True

        try:
            await eventually(is_exact, COMING_BACK_S)
        except AssertionError:
            left = await owner.changes_since(original, self.discord, self.guild)
            self.run.breaches.append(f"{self.guild.id}: the {what} left {left[:5]}")

    async def _wreck_and_restore(self):
        request = snapshots.NewSnapshot(guild_id=self.guild.id, replace_oldest=True)
        saved = await self.call(snapshots.CREATE_SNAPSHOT, request)
        original, seed = (
            await owner.read_guild(self.discord, self.guild),
            self.chance.getrandbits(32),
        )
        await attacks.partial_wreck(self.discord, self.guild.id, self.guild.owner, seed)
        job = await persist(lambda: owner.start_restore(self.services, self.guild.id, saved.id))
        await persist(lambda: owner.finished(self.services, job))
        await self._comes_back(original, "restore")

    async def _kick_and_add_again(self):
        await self.discord.kick_umbra(self.guild.id)
        await asyncio.sleep(2 * self.chance.random())
        await self.discord.install(self.guild.id)

        async def is_back():
            bot = await self._as_owner("GET", f"/members/{APPLICATION_ID}")
            known = await self.call(guild_api.GET_GUILD, self.ref)
            return known.bot_installed_at == datetime.fromisoformat(bot["joined_at"])

        await persist(is_back)
        await self._protect()
