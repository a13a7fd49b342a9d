"""The life of one guild: installed, paid for, edited, attacked, wrecked and restored."""

import asyncio
from contextlib import suppress
from datetime import datetime

import aiohttp

from system import owner
from umbra_contracts.api import guild as guild_api
from umbra_contracts.api import snapshots
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_contracts.errors import UmbraError
from umbra_sandbox import attacks
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_sandbox.client import SandboxError
from umbra_stack.protection import protect
from umbra_testkit.visitor import Visitor
from umbra_testkit.waiting import eventually

PATIENCE_S = 300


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
        rogue = await owner.add_rogue(self.discord, self.guild)
        with suppress(SandboxError):
            await attacks.nuke(self.discord, self.guild.id, rogue)

    async def _wreck_and_restore(self):
        request = snapshots.NewSnapshot(guild_id=self.guild.id, replace_oldest=True)
        saved = await self.call(snapshots.CREATE_SNAPSHOT, request)
        seed = self.chance.getrandbits(32)
        await attacks.partial_wreck(self.discord, self.guild.id, self.guild.owner, seed)
        job = await persist(lambda: owner.start_restore(self.services, self.guild.id, saved.id))
        await persist(lambda: owner.finished(self.services, job))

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
