"""An outside contact, from the dashboard and the bot to a real kick."""

from playwright.async_api import expect

from system.browser import log_in, press, press_and_confirm, see
from system.chat import Chat
from system.lists import audited
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_testkit.waiting import eventually


async def test_a_webhook_in_another_server_hears_of_the_kick(page, discord, services):
    chat = await Chat.open(discord, services, plan="FREE")
    home = Chat(discord, services, await discord.create_guild(owner=chat.owner))
    channel_id = (await home.named("channels"))["staff-chat"]
    kept, dropped = [
        await discord.api(chat.owner, "POST", f"/channels/{channel_id}/webhooks", {"name": name})
        for name in ("Alarm", "<b>Old</b>")
    ]

    await log_in(page, f"/guilds/{chat.id}/settings/contacts", chat.owner)
    await page.get_by_label("Webhook URL").fill(dropped["url"])
    await press(page, "Add the webhook")
    await see(page, "<b>Old</b>")
    assert dropped["token"] not in await page.content()
    await press_and_confirm(page, "Remove the contact")
    await expect(page.get_by_text("You have no outside contact")).to_be_visible()

    assert "Only the server's owner" in await chat.text("contacts list", chat.admin)
    assert "not set up e" in await chat.text("contacts add", address="owner@example.com")
    assert "**Alarm** now hears" in await chat.text("contacts add", address=kept["url"])
    assert "Webhook **Alarm**: working" in await chat.text("contacts list")
    assert "sent a test message" in await chat.text("contacts test", contact="alarm")
    assert await audited(services, chat.id, "ContactRemoved")

    await discord.api(chat.owner, "DELETE", f"/guilds/{chat.id}/members/{APPLICATION_ID}")

    async def told_by():
        posts = await discord.messages(channel_id=channel_id)
        return [each["webhook_id"] for each in posts if "Umbra was removed from" in each["content"]]

    assert await eventually(told_by) == [kept["id"]]
