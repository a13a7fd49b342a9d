"""Someone who pays for a new guild, through the gateway."""

from umbra_testkit.visitor import Visitor
from umbra_testkit.waiting import eventually


class Customer(Visitor):
    def __init__(self, stack, discord):
        super().__init__(stack.facts["gateway_url"])
        self.discord = discord

    async def arrive(self):
        self.guild = await self.discord.create_guild()
        await self.discord.install(self.guild.id)
        await self.log_in(self.guild.owner)
        card_id = await self.add_card(self.discord)
        self.order = {"guild_id": self.guild.id, "plan_code": "pro", "billing_key_id": card_id}
        await eventually(lambda: self.api("GET", f"/guilds/{self.guild.id}/subscription"))
        return self

    async def subscribe(self):
        async with self.http.post("/api/v1/subscriptions", json=self.order) as reply:
            return reply.status

    async def payments_at_toss(self):
        return [p for p in await self.discord.toss_payments() if self.guild.id in p["orderName"]]

    async def ends_with_pro_and_one_charge(self):
        async def has_pro():
            return (await self.api("GET", f"/guilds/{self.guild.id}/license"))["plan"] == "PRO"

        await eventually(has_pro)
        [ours] = (await self.api("GET", "/payments"))["items"]
        [theirs] = await self.payments_at_toss()
        assert (theirs["status"], theirs["totalAmount"]) == ("DONE", 9_900)
        assert (ours["status"], ours["order_id"]) == ("succeeded", theirs["orderId"])
        return theirs
