"""The pages while a service is down, slow, behind or switched off."""

import re
from importlib import import_module

import pytest
from yarl import URL

from umbra_chassis.settings import DOMAIN_SERVICES
from umbra_contracts.api.guild import SET_CONFIG, ConfigText
from umbra_contracts.api.licensing import GRANT, Grant
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually

SERVICES = {name: import_module(f"umbra_{name}.service").SERVICE for name in DOMAIN_SERVICES}
GUILD_PAGES = ["", "/timeline", "/incidents", "/snapshots", "/restores", "/members", "/antinuke"]
GUILD_PAGES += ["/settings", "/billing", "/audit", "/bin", "/exposure", "/shield", "/elevations"]
AFFECTED = {
    "guild": {"/guilds", "/account", "G/members", "G/antinuke", "G/settings"},
    "licensing": {"/", "G/billing"},
    "billing": {"/account", "G/billing"},
    "recovery": {
        "G",
        "G/timeline",
        "G/incidents",
        "G/snapshots",
        "G/restores",
        "G/antinuke",
        "G/bin",
        "G/exposure",
        "G/shield",
        "G/elevations",
    },
    "notification": {"/inbox", "/account"},
    "audit": {"G/audit"},
}


@pytest.fixture
async def running(umbra, sandbox, guild):
    started = {name: await umbra.start(service) for name, service in SERVICES.items()}
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await eventually(lambda: umbra.sql("licensing", "SELECT 1 FROM licenses"))
        await umbra.call(GRANT, Grant(guild_id=guild.id, plan_code="PRO"))
        await umbra.settle()
        yield started


async def test_only_the_panels_of_a_service_that_is_down_fail(umbra, running, owner, guild):
    paths = ["/", "/guilds", "/inbox", "/account", *(f"G{page}" for page in GUILD_PAGES)]
    for name, runtime in running.items():
        await umbra.stop(runtime)
        pages = {p: await owner.html(p.replace("G", f"/guilds/{guild.id}")) for p in paths}
        silent = {p: set(re.findall(r"The (\w+) service is not", pages[p])) for p in paths}
        assert {p: down for p, down in silent.items() if down} == {
            key: {name} for key in AFFECTED[name]
        }
        assert ("No incidents" in pages["G"]) == (name != "recovery")
        assert ("Manual snapshots: 1" in pages["G/billing"]) == (name != "licensing")
        assert ((await owner.api("GET", "/me"))["customer_key"] is None) == (name == "billing")
        await umbra.start(SERVICES[name], port=URL(runtime.url).port)


async def test_a_page_does_not_wait_for_a_slow_panel(
    sandbox, running, start_gateway, connect, guild
):
    await start_gateway(panel_timeout_s=3)
    owner = await connect(guild.owner)
    held = await sandbox.add_fault("hold_before", "GET", f"/guilds/{guild.id}/channels", times=None)
    html = await owner.html(f"/guilds/{guild.id}/settings")
    await sandbox.release(held)
    assert "slow to answer" in html
    assert "Erase the data" in html


async def test_the_list_of_servers_outlasts_a_slow_or_failing_checkup(
    umbra, sandbox, running, owner, guild
):
    async def level():
        [listed] = (await owner.api("GET", "/guilds"))["items"]
        return listed["level"]

    async def change(key, value):
        await umbra.call(SET_CONFIG, ConfigText(guild_id=guild.id, key=key, value=value))
        await umbra.settle()

    assert await level() == "off"
    await change("antinuke_enabled", "on")
    held = await sandbox.add_fault(
        "hold_before", "GET", f"/guilds/{guild.id}/members/*", times=None
    )
    assert await level() is None
    await sandbox.release(held)
    assert await eventually(level) in ("alerts_only", "down")

    await change("locale", "ko")
    await umbra.stop(running["recovery"])
    assert await level() == "down"
    checkup = await owner.api("GET", f"/guilds/{guild.id}/checkup")
    assert (checkup["level"], checkup["findings"][0]["code"]) == ("down", "not_answering")
    assert "is not answering" in await owner.html(f"/guilds/{guild.id}")


async def test_a_new_guild_says_that_its_licence_is_being_created(
    umbra, sandbox, guild, start_gateway, connect
):
    for name in ("guild", "recovery"):
        await umbra.start(SERVICES[name])
    await umbra.start(SERVICES["licensing"], parts=["api"])
    await start_gateway()
    owner = await connect(guild.owner)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await eventually(lambda: umbra.sql("recovery", "SELECT 1 FROM known_guilds"))
    assert "Umbra is getting ready for this server" in await owner.html(f"/guilds/{guild.id}")
    await umbra.start(SERVICES["licensing"])
    await umbra.settle()
    assert "Not protected" in await owner.html(f"/guilds/{guild.id}")


async def test_a_self_hosted_umbra_offers_nothing_to_buy(
    umbra, sandbox, guild, start_gateway, connect
):
    await umbra.start(SERVICES["guild"])
    for name in ("licensing", "billing"):
        await umbra.start(SERVICES[name], billing_enabled=False)
    await start_gateway()
    owner = await connect(guild.owner)
    async with forwarding(sandbox.url, umbra.redis):
        await sandbox.install(guild.id)
        await eventually(lambda: umbra.sql("licensing", "SELECT 1 FROM licenses"))
    base = f"/guilds/{guild.id}"
    assert "self-hosted" in await owner.html(f"{base}/billing")
    sections = re.findall(f'href="({base}[^"]*)"', await owner.html(base))
    assert len(sections) > 10
    for path in ("/", "/account", "/guilds", *dict.fromkeys(sections)):
        html = (await owner.html(path)).split("<body>")[1]
        paying = r"(?i)₩|\bplans?\b|enterprise|licence|/billing|subscri|refund"
        assert not re.findall(paying, html), path
    assert "sdk.js" not in await owner.html(f"{base}/billing")
    assert "cards" not in await owner.html("/account")


async def test_after_a_loaded_backup_the_payer_is_warned_and_confirms_with_the_same_card(
    umbra, sandbox, running, owner, guild
):
    card = {"billing_key_id": await owner.add_card(sandbox)}
    order = {"guild_id": guild.id, "plan_code": "pro", **card}
    subscription = await owner.api("POST", "/subscriptions", order)

    async def shown():
        pages = [await owner.html(path) for path in (f"/guilds/{guild.id}/billing", "/account")]
        return {("was loaded from a backup" in html, "Use this card" in html) for html in pages}

    assert await shown() == {(False, False)}
    # As `umbra-billing reconcile` leaves it. Billing's own tests get there from a real dump.
    paused = """'{"suspensions": ["unconfirmed"]}'"""
    await umbra.sql("billing", f"UPDATE subscriptions SET agreement = agreement || {paused}")
    assert await shown() == {(True, True)}
    await owner.api("PUT", f"/subscriptions/{subscription['id']}/billing-key", card)
    assert await shown() == {(False, False)}
