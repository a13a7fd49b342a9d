import asyncio
import logging
import re
import ssl
from contextlib import AsyncExitStack
from email import message_from_bytes, policy
from uuid import uuid4

import pytest
import trustme
from aiosmtpd.smtp import SMTP, AuthResult

from umbra_chassis.clock import utc_now
from umbra_chassis.crypto import generate_key
from umbra_chassis.settings import StartupError
from umbra_contracts.api import contacts as api
from umbra_contracts.api import reach
from umbra_contracts.api.notification import SET_PREFERENCES, Preferences
from umbra_contracts.base import Actor, Empty, GuildRef, Proof
from umbra_contracts.errors import Conflict, Forbidden, Invalid, Unavailable
from umbra_contracts.events.identity import SecondFactorsChanged, UserErased
from umbra_contracts.events.notification import OwnerReachChanged
from umbra_notification.contacts.mail import Mailer, read_address
from umbra_notification.contacts.webhooks import read_url
from umbra_notification.service import SERVICE
from umbra_notification.settings import NotificationSettings
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_testkit import samples
from umbra_testkit.openapi import DiscordSpec
from umbra_testkit.waiting import eventually

ADDRESS = "owner@example.com"
PASSWORD = "smtp-password"
POSTPONED = "SELECT 1 FROM messages WHERE state = 'pending' AND reason IS NOT NULL"


class Mailbox:
    """What an SMTP server on loopback has taken."""

    def __init__(self):
        self.mails, self.answer, self.settings = [], None, {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.answer or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = message_from_bytes(envelope.content, policy=policy.default)
        mail.readers, mail.text = envelope.rcpt_tos, mail.get_body().get_content()
        mail.was_private = session.authenticated and server.transport.get_extra_info("ssl_object")
        self.mails.append(mail)
        return "250 OK"

    def code(self):
        return re.search(r"\b\w{5}-\w{5}\b", self.mails[-1].text)[0]


@pytest.fixture
async def open_mailbox(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))

    async def open_(security):
        mailbox = Mailbox()
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(
                mailbox,
                hostname="mail.test",
                tls_context=context if security == "starttls" else None,
                auth_require_tls=False,
                authenticator=lambda *a: AuthResult(success=a[-1].password == PASSWORD.encode()),
            ),
            "127.0.0.1",
            ssl=context if security == "tls" else None,
        )
        stack.callback(server.close)
        mailbox.settings = {
            "smtp_host": "127.0.0.1",
            "smtp_port": server.sockets[0].getsockname()[1],
            "smtp_security": security,
            "smtp_username": "umbra",
            "smtp_password": PASSWORD,
            "smtp_from": "umbra@example.org",
        }
        return mailbox

    async with AsyncExitStack() as stack:
        yield open_


@pytest.fixture
async def mailbox(open_mailbox):
    return await open_mailbox("starttls")


@pytest.fixture
async def service(umbra, sandbox, mailbox):
    await sandbox.settings(rate_limits=False)
    return await umbra.start(SERVICE, discord_requests_per_second=1000, **mailbox.settings)


class Owner:
    def __init__(self, scene, mailbox):
        self.scene, self.mailbox, self.id = scene, mailbox, scene.owner.id

    async def call(self, operation, by=None, **fields):
        request = operation.request(guild_id=self.scene.id, **fields)
        return await self.scene.umbra.client.call(operation, request, by or Actor(user_id=self.id))

    async def states(self):
        return [each.state for each in (await self.call(api.LIST_CONTACTS)).items]

    async def make_webhook(self, guild=None):
        sandbox = self.scene.sandbox
        self.home = guild = guild or await sandbox.create_guild()
        channels = await sandbox.api(guild.owner, "GET", f"/guilds/{guild.id}/channels")
        path = f"/channels/{next(c['id'] for c in channels if c['type'] == 0)}/webhooks"
        self.webhook = await sandbox.api(guild.owner, "POST", path, {"name": "Alarm"})
        return self.webhook["url"]

    async def add_webhook(self):
        return await self.call(api.ADD_WEBHOOK, url=await self.make_webhook())

    async def delete_webhook(self):
        await self.scene.sandbox.api(self.home.owner, "DELETE", f"/webhooks/{self.webhook['id']}")

    async def add_address(self):
        await self.call(api.ADD_ADDRESS, address=ADDRESS)
        return await self.call(api.CONFIRM_ADDRESS, code=self.mailbox.code().lower())

    async def posts(self):
        return await self.scene.sandbox.messages(channel_id=self.webhook["channel_id"])

    async def titles(self):
        return [each["content"].split("\n")[0].strip("*") for each in await self.posts()]


@pytest.fixture
async def owner(umbra, scene, mailbox):
    await umbra.publish(samples.installed(scene.id, scene.owner.id))
    await scene.drained()
    return Owner(scene, mailbox)


async def test_a_kicked_umbra_still_tells_the_owner(
    shared, umbra, sandbox, scene, owner, mailbox, caplog
):
    caplog.set_level(logging.DEBUG, "umbra_notification")
    await owner.add_address()
    await owner.add_webhook()
    await owner.call(api.ADD_ADDRESS, address="unconfirmed@example.com")
    await scene.drained()
    mailbox.mails.clear()
    await umbra.call(SET_PREFERENCES, Preferences(muted=["license"]), owner.id)
    await sandbox.close_dms(owner.id)

    attack = scene.event("AntiNukeTriggered")
    await scene.tell(scene.event("PaymentFailed"), attack)
    await scene.tell(scene.event("ShieldRaised"))
    await sandbox.api(scene.owner, "DELETE", f"/guilds/{scene.id}/members/{APPLICATION_ID}")
    await scene.tell(samples.kicked(scene.id, owner.id))

    titles = [
        "🚨 Attack on Test guild: not stopped",
        "The shield was switched on in Test guild",
        "🚨 Umbra was removed from Test guild",
    ]
    assert await owner.titles() == ["A test message about Test guild", *titles]
    assert [mail["Subject"] for mail in mailbox.mails] == titles
    assert all(mail.readers == [ADDRESS] and mail.was_private for mail in mailbox.mails)
    _, alert, shield, _ = await owner.posts()
    assert alert["components"] == alert["mentions"] == []
    assert shield["attachments"][0]["filename"] == f"undo-shield-{scene.id}.txt"
    [file] = mailbox.mails[1].iter_attachments()
    assert "Switch on: Manage Server" in file.get_content()

    # The post is edited. The e-mail gets one reply, however many changes there were.
    for stage in ("undoing", "over"):
        await umbra.publish(scene.update(attack, stage=stage))
    umbra.clock.advance(minutes=11)
    await scene.drained()
    assert (await owner.titles())[1:] == ["Attack on Test guild: over", *titles[1:]]
    [reply] = mailbox.mails[3:]
    assert reply["Subject"] == "Attack on Test guild: over"
    assert reply["In-Reply-To"] == mailbox.mails[0]["Message-ID"]

    stored = [
        await umbra.sql("notification", f"SELECT * FROM {table}")
        for table in ("contacts", "messages", "outbox")
    ]
    assert (
        owner.webhook["token"]
        not in f"{stored} {caplog.text} {await owner.call(api.LIST_CONTACTS)}"
    )
    assert ADDRESS not in str(stored[2])
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await sandbox.bot_requests()) == []


async def test_contacts_stay_with_the_owner_who_set_them(umbra, sandbox, scene, owner, mailbox):
    heir = await sandbox.add_actor(scene.id)
    await owner.add_webhook()
    with pytest.raises(Forbidden):
        await owner.call(api.LIST_CONTACTS, Actor(user_id=heir.id))

    await scene.tell(
        scene.event("GuildOwnerChanged", new_discord_id=heir.id, profile=samples.profile(heir.id))
    )
    await scene.tell(scene.event("AntiNukeTriggered"), samples.kicked(scene.id, heir.id))

    assert (await owner.titles())[1:] == ["⚠ You no longer own Test guild"]
    assert (await owner.call(api.LIST_CONTACTS, Actor(user_id=heir.id))).items == []

    back = {"old_discord_id": heir.id, "new_discord_id": owner.id}
    await scene.tell(scene.event("GuildOwnerChanged", **back))
    umbra.clock.advance(days=31)
    assert await owner.states() == ["working"]
    await scene.tell(UserErased(discord_user_id=owner.id, user_id=uuid4()))
    assert await owner.states() == []
    assert "was removed" in (await owner.titles())[-1]


async def test_a_stolen_login_cannot_silence_a_contact(umbra, scene, owner):
    contact, factor_id = await owner.add_webhook(), uuid4()
    await umbra.publish(
        SecondFactorsChanged(discord_user_id=owner.id, factor_ids=[factor_id], change="added")
    )

    with pytest.raises(Forbidden) as refusal:
        await owner.call(api.REMOVE_CONTACT, contact_id=contact.id)
    assert refusal.value.code == "proof_required"
    with pytest.raises(Conflict):
        await owner.call(api.ADD_WEBHOOK, url=owner.webhook["url"])
    assert await owner.states() == ["working"]

    proven = Actor(user_id=owner.id, proof=Proof(at=umbra.clock(), factor_id=factor_id))
    await owner.call(api.REMOVE_CONTACT, proven, contact_id=contact.id)
    await scene.tell(samples.kicked(scene.id, owner.id))
    titles = await owner.titles()
    assert "⚠ An outside contact was removed for Test guild" in titles
    assert not any("Umbra was removed" in each for each in titles)


async def test_a_removal_without_a_proof_happens_after_the_wait(umbra, service, owner):
    contact = await owner.add_address()
    await umbra.publish(
        SecondFactorsChanged(discord_user_id=owner.id, factor_ids=[uuid4()], change="added")
    )
    with pytest.raises(Forbidden):
        await owner.call(api.REMOVE_CONTACT, contact_id=contact.id)

    umbra.clock.advance(hours=49)
    await service.jobs.run_now("run-pending-actions")

    async def is_removed():
        return await owner.states() == []

    await eventually(is_removed)


async def test_a_dead_contact_is_told_once_and_stops_counting(
    umbra, sandbox, service, scene, owner, mailbox
):
    async def has_contact():
        return (await umbra.emitted("notification", OwnerReachChanged))[-1].has_contact

    await sandbox.close_dms(owner.id)
    await scene.tell(scene.event("PaymentFailed"))
    assert not await has_contact()
    address = await owner.add_address()
    await owner.add_webhook()
    await scene.drained()
    assert await has_contact()

    await owner.delete_webhook()
    umbra.clock.advance(hours=25)
    await service.jobs.run_now("check-contacts")
    await eventually(lambda: "has stopped working" in mailbox.mails[-1]["Subject"])
    mailbox.answer = "550 5.1.1 No such user"
    await scene.tell(scene.event("ShieldLifted"), scene.event("BotPowerLost"))

    assert await owner.states() == ["failing", "gone"]
    assert not await has_contact()
    told = [each for each in await scene.deliveries() if each.kind == "ContactFailed"]
    assert [each.recipient_type for each in told].count("dashboard") == 2
    with pytest.raises(Invalid, match="refused that address"):
        await owner.call(api.TEST_CONTACT, contact_id=address.id)

    # An outage loses nothing.
    mailbox.answer = "451 4.3.0 Try later"
    await umbra.publish(samples.kicked(scene.id, owner.id))
    await eventually(lambda: umbra.sql("notification", POSTPONED))
    mailbox.answer = None
    umbra.clock.advance(minutes=2)
    await scene.drained()
    assert "Umbra was removed" in mailbox.mails[-1]["Subject"]
    assert await owner.states() == ["working", "gone"]
    assert await has_contact()


async def test_bad_webhooks_are_refused_and_keys_rotate(umbra, service, scene, owner, tmp_path):
    same_server = await owner.make_webhook(scene)
    url = await owner.make_webhook()
    refused = {same_server: "webhook_in_same_server", url + "x": "webhook_gone"}
    for typed, code in refused.items():
        with pytest.raises(Invalid) as refusal:
            await owner.call(api.ADD_WEBHOOK, url=typed)
        assert refusal.value.code == code
        assert typed.rpartition("/")[2] not in str(refusal.value.to_problem())
    assert await owner.states() == await scene.posts() == []

    # Only the id and the token are taken from it.
    copied = "https://canary.discord.com/api/webhooks/{id}/{token}".format(**owner.webhook)
    (tmp_path / "url").write_text(copied + "\n")
    added = await umbra.cli("notification", "contacts", "add-webhook", scene.id, tmp_path / "url")
    assert ("Alarm" in added.stdout, owner.webhook["token"] in added.stdout) == (True, False)
    [contact] = (await owner.call(api.LIST_CONTACTS)).items

    old, new = service.settings.encryption_keys, generate_key()
    await umbra.start(SERVICE, parts=["api"], encryption_keys=f"{new},{old}")
    assert (await umbra.call(api.ROTATE_CONTACT_KEYS, Empty())).resealed == 1
    await umbra.start(SERVICE, parts=["api"], encryption_keys=new)
    await owner.call(api.TEST_CONTACT, contact_id=contact.id)
    assert len(await owner.posts()) == 2

    await umbra.start(SERVICE, parts=["api"], encryption_keys="")
    assert (await umbra.call(api.LIST_CONTACTS, GuildRef(guild_id=scene.id))).kinds == []
    with pytest.raises(Conflict, match="has not set up e-mail"):
        await owner.call(api.ADD_ADDRESS, address=ADDRESS)


async def test_codes_are_limited_work_once_and_expire(umbra, owner, mailbox):
    spellings = [ADDRESS, "Owner@example.com", "o.wner+a@example.com", "owner+b@example.com"] * 2
    outcomes = await asyncio.gather(
        *(owner.call(api.ADD_ADDRESS, address=each) for each in spellings), return_exceptions=True
    )
    assert len(mailbox.mails) == 3
    assert [getattr(each, "code", None) for each in outcomes].count("too_many_attempts") == 5
    assert not any("Test guild" in str(mail) for mail in mailbox.mails)

    umbra.clock.advance(days=1, seconds=1)
    with pytest.raises(Invalid):
        await owner.call(api.CONFIRM_ADDRESS, code=mailbox.code())
    await owner.call(api.ADD_ADDRESS, address=ADDRESS)
    earlier = mailbox.code()
    await owner.call(api.ADD_ADDRESS, address=ADDRESS)
    code = mailbox.code()
    with pytest.raises(Invalid):
        await owner.call(api.CONFIRM_ADDRESS, code=earlier)
    await owner.call(api.CONFIRM_ADDRESS, code=code)
    with pytest.raises(Invalid):
        await owner.call(api.CONFIRM_ADDRESS, code=code)
    assert await owner.states() == ["working"]


def mailer(**settings):
    needed = {"service_token": "t", "redis_url": "redis://unused", "discord_token": "t"}
    return Mailer(NotificationSettings(**needed, **settings), utc_now)


async def test_mail_goes_over_tls_or_not_at_all(open_mailbox, monkeypatch):
    secure, bare = await open_mailbox("tls"), await open_mailbox("none")
    title = (
        "서버 =?utf-8?q?a=0D=0ABcc=3A_x=40example=2Ecom?=\rBcc: x@example.com\u2028" + "가" * 100
    )

    await mailer(**secure.settings).send(ADDRESS, f"{title}\n.\nRCPT TO:<x@example.com>")

    [mail] = secure.mails
    assert (mail.readers, mail["Bcc"], bool(mail.was_private)) == ([ADDRESS], None, True)
    assert mail["Subject"].startswith("서버 = ?utf-8")
    assert "RCPT TO" in mail.text
    with pytest.raises(Unavailable):
        await mailer(**bare.settings | {"smtp_security": "starttls"}).send(ADDRESS, "Hello")
    with pytest.raises(StartupError, match="unencrypted"):
        mailer(**bare.settings)
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(Unavailable):
        await mailer(**secure.settings).send(ADDRESS, "Hello")
    assert (len(secure.mails), bare.mails) == (1, [])


def test_an_address_names_one_reader():
    assert read_address(" O'Neil+a@Example.COM ") == "O'Neil+a@example.com"
    assert read_address("a@예시.example") == "a@xn--vv4b11d.example"
    for typed in (
        "a@example.com\r\nBcc: b@example.com",
        "a\n@example.com",
        "a@example.com,b@example.com",
        "A <a@example.com>",
        "=?utf-8?q?b=40example=2Ecom?=@example.com",
        "b%example.org@example.com",
        "a@[127.0.0.1]",
        "a@localhost",
        "a..b@example.com",
        "@example.com",
        "a" * 65 + "@example.com",
    ):
        with pytest.raises(Invalid):
            read_address(typed)


def test_only_a_discord_url_is_read_as_a_webhook():
    path, discord = "/api/webhooks/12/to-k_en", "https://discord.com"
    assert read_url(f"https://discordapp.com{path}/?wait=true", discord) == ("12", "to-k_en")
    for typed in (
        f"https://example.com{path}",
        f"https://discord.com.example.com{path}",
        f"https://discord.com@example.com{path}",
        f"https://discord.com{path}/../../../users/@me",
        f"https://discord.com{path}%2F..",
        f"https://discord.com{path}?thread_id=3",
        "https://discord.com/api/webhooks/١٢/token",
    ):
        with pytest.raises(Invalid):
            read_url(typed, discord)


async def test_a_test_alert_tries_every_route_and_counts_only_while_it_holds(sandbox, scene, owner):
    async def outcomes():
        return {a.route: a.outcome for a in (await owner.call(reach.SEND_TEST_ALERT)).arrivals}

    async def last_test(by=None):
        return (await owner.call(reach.GET_REACH, by)).test

    made = await asyncio.gather(*(owner.call(reach.MAKE_ALERT_CHANNEL) for _ in range(3)))
    [channel_id] = {each.id for each in made}
    assert await outcomes() == {"dm": "arrived"}
    assert await last_test()
    await scene.configure(notification_channel_id=channel_id)
    assert await last_test() is None
    assert await outcomes() == {"dm": "arrived", "channel": "arrived"}
    await sandbox.close_dms(owner.id)
    await scene.tell(scene.event("PaymentFailed"))
    assert await last_test() is None

    await owner.add_webhook()
    assert await outcomes() == {"dm": "refused", "channel": "arrived", "contact": "arrived"}
    roles = await sandbox.api(scene.owner, "GET", f"/guilds/{scene.id}/roles")
    admin = await sandbox.add_actor(scene.id, [r["id"] for r in roles if r["name"] == "Admin"])
    assert "Alarm" in str(await last_test())
    assert "Alarm" not in str((await last_test(Actor(user_id=admin.id))).arrivals)
    await owner.delete_webhook()
    assert (await outcomes())["contact"] == "refused"

    await scene.configure(notification_channel_id=scene.channels["general"])
    assert (await owner.call(reach.GET_REACH)).channel_state == "public"
    for _ in range(6):
        await outcomes()
    with pytest.raises(Conflict, match="too often"):
        await outcomes()
