"""Using the bot as a person does."""

from system.lists import audited
from umbra_stack.protection import protect, upgrade
from umbra_testkit.waiting import eventually

_ALERT_TITLES = ("**🚨 Attack on", "**Attack on", "**False alarm in")


async def say(discord, user, guild, command, /, **options):
    interaction = await discord.command(user, guild.id, command, options)
    assert interaction.acknowledged_after is not None
    return await discord.reply(interaction, timeout=60)


async def told(discord, user, words):
    async def matching():
        return [m for m in await discord.messages(user_id=user.id) if words in m["content"]]

    return await eventually(matching)


def lasting(messages):
    """Without the replies to commands and buttons."""
    return [each for each in messages if "webhook_id" not in each]


def labels(message):
    return [button["label"] for row in message["components"] for button in row["components"]]


class Chat:
    """A small guild with Umbra, its owner and an administrator."""

    def __init__(self, discord, services, guild):
        self.discord, self.services = discord, services
        self.id, self.owner = guild.id, guild.owner

    @classmethod
    async def open(
        cls, discord, services, template=None, *, owner=None, plan="ENTERPRISE", protected=False
    ):
        chat = cls(discord, services, await discord.create_guild(template, owner=owner))
        chat.roles = await chat.named("roles")
        chat.admin = await discord.add_actor(chat.id, [chat.roles["Admin"]], name="admin")
        await discord.install(chat.id)
        if plan == "FREE":
            await chat.until("Free (active)", "plan")
        else:
            await upgrade(services, chat.id, plan)
        if protected:
            await protect(services, chat.id, auto_restore=False)
        return chat

    async def named(self, what):
        listed = await self.discord.api(self.owner, "GET", f"/guilds/{self.id}/{what}")
        return {each["name"]: each["id"] for each in listed}

    async def delete_channels(self, *names):
        channels = await self.named("channels")
        for name in names:
            await self.discord.api(self.admin, "DELETE", f"/channels/{channels[name]}")

    async def run(self, command, by=None, **options):
        return await say(self.discord, by or self.owner, self, command, **options)

    async def text(self, command, by=None, **options):
        return (await self.run(command, by, **options))["content"]

    async def until(self, words, command, **options):
        """For what one service learns from another a moment later."""

        async def shown():
            text = await self.text(command, **options)
            assert words in text
            return text

        return await eventually(shown)

    async def press(self, message, label, by=None, until=""):
        interaction = await self.discord.press(by or self.owner, message, label)
        assert interaction.acknowledged_after is not None
        return await self.discord.reply(interaction, lambda m: until in m["content"], timeout=60)

    async def confirm(self, message, label):
        """Presses a button that asks first, and says yes."""
        question = await self.press(message, label)
        [yes] = labels(question)
        return await self.press(question, yes)

    async def alert(self, *words):
        """The owner's one alert, once it says all of these."""

        async def says_so():
            dms = lasting(await self.discord.messages(user_id=self.owner.id))
            titled = [m for m in dms if m["content"].startswith(_ALERT_TITLES)]
            assert len(titled) == 1
            assert all(each in titled[0]["content"] for each in words), titled[0]["content"]
            return titled[0]

        return await eventually(says_so)

    async def suggested(self, command, focused, by=None, **options):
        """Asks again if the service was too slow to be waited for."""

        async def choices():
            asked = await self.discord.autocomplete(
                by or self.owner, self.id, command, focused, options
            )
            assert asked.acknowledged_after is not None
            return {choice["name"]: choice["value"] for choice in asked.choices}

        return await eventually(choices)

    async def snapshot(self, **options):
        return (await self.text("snapshot create", **options)).split("`")[1]

    async def refusal_is_audited(self, action):
        """The administrator's attempt at what only the owner may do."""

        async def recorded():
            refusals = await audited(self.services, self.id, "RecoveryActionRefused")
            return (self.admin.id, action) in [(r.actor_id, r.payload["action"]) for r in refusals]

        await eventually(recorded)
