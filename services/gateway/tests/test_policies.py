"""The policy pages say what the code does."""

import re
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pytest

from umbra_chassis.settings import StartupError, load_settings
from umbra_gateway.policies.texts import written
from umbra_gateway.settings import GatewaySettings
from umbra_licensing.service import SERVICE as LICENSING

ROOT = Path(__file__).parents[3]

# By the row of the privacy page that accounts for them.
TABLES = {
    "login": {
        "gateway": "users sessions",
        "guild": "users",
        "notification": "readers",
    },
    "factors": {
        "gateway": "factors recovery_codes challenges proofs wrong_codes factor_resets",
        "chassis": "known_factors",
    },
    "contacts": {"notification": "contacts contact_attempts"},
    "messages": {"notification": "messages alerts alert_tests binned_channels"},
    "join_link": {
        "guild": "authorizations members replacement_consents member_restores "
        "member_restore_items attacks recreated_ids rebuilds",
        "notification": "join_link_guilds",
    },
    "server": {
        "guild": "guilds",
        "licensing": "licenses grants",
        "recovery": "retention antinuke_watches protection",
        "notification": "unreachable_owners",
        "chassis": "known_guilds known_suspects known_manager_roles",
    },
    "live_backup": {"recovery": "mirrors mirror_objects mirror_doubts images origins"},
    "timeline": {
        "recovery": "journal journal_overflow deeds deeds_overflow antinuke_actions "
        "antinuke_sightings waiting_notices",
    },
    "snapshots": {"recovery": "snapshots"},
    "incidents": {
        "recovery": "incidents absentees restore_previews restore_jobs restore_steps "
        "restore_backlog restore_ids binned_channels",
    },
    "shield": {"recovery": "covers shield_checks held_bots elevation_approvals elevations"},
    "pending": {"chassis": "pending_actions", "notification": "untold_actions"},
    "rescue": {"recovery": "rescue_keys rescue_key_uses rescue_key_misses"},
    "payments": {
        "billing": "customers cards subscriptions attempts refunds webhooks",
        "licensing": "subscriptions",
    },
    "audit": {"audit": "entries", "chassis": "outbox inbox held_events"},
}

ABOUT_NOBODY = {
    "billing": "plans reconciliation last_load",
    "guild": "last_load",
    "licensing": "plans",
    "recovery": "heartbeats",
    "chassis": "outbox_head inbox_cursors pending_actions_load",
}


def named(by_package):
    return {(package, name) for package, names in by_package.items() for name in names.split()}


def rows(locale):
    return {row.key: row for part in written(locale)["privacy"].sections for row in part.stored}


def test_the_privacy_page_accounts_for_every_table():
    made = set()
    for migration in sorted(ROOT.glob("*/*/src/*/migrations/*.sql")):
        package = migration.parents[3].name
        up = migration.read_text().split("-- migrate:down")[0]
        creation = r"CREATE (?:\w+ )?(?:TABLE|MATERIALIZED VIEW) (?:IF NOT EXISTS )?(\w+)"
        made |= {(package, name) for name in re.findall(creation, up, re.IGNORECASE)}
    accounted = named(ABOUT_NOBODY).union(*map(named, TABLES.values()))
    assert made == accounted, "Describe it in the gateway's policies/*.toml, then list it here."
    assert rows("en").keys() == TABLES.keys()


@pytest.mark.parametrize(
    ("key", "period"),
    [
        ("contacts", "umbra_notification.contacts.changes:_FORMER_OWNERS_KEPT_FOR"),
        ("contacts", "umbra_guild.installations.uninstall:ABSENT_UNTIL_ERASED"),
        ("join_link", "umbra_guild.members.consents:_FORGET_LEAVERS_AFTER"),
        ("join_link", "umbra_guild.installations.uninstall:ABSENT_UNTIL_ERASED"),
        ("snapshots", "umbra_recovery.snapshot.retention:LONGEST_KEEP"),
        ("shield", "umbra_recovery.snapshot.retention:LONGEST_KEEP"),
        ("pending", "umbra_chassis.pending_actions:_KEPT_AFTER_END"),
        ("audit", "umbra_chassis.bus.admin:OUTBOX_RETENTION"),
        ("audit", "umbra_chassis.bus.admin:INBOX_RETENTION"),
    ],
)
def test_the_stated_periods_are_those_of_the_code(key, period):
    module, name = period.split(":")
    days = getattr(import_module(module), name) // timedelta(days=1)
    assert str(days) in re.findall(r"\d+", rows("en")[key].kept)


def test_both_languages_have_the_same_parts_numbers_and_blanks():
    def outline(section):
        texts = [*section.paragraphs, *(row.kept for row in section.stored)]
        # Korean writes "a year" and "two minutes" in digits.
        facts = [sorted(re.findall(r"\{\w+}|\d\d+|[3-9]", text)) for text in texts]
        return section.when, [(row.key, row.when) for row in section.stored], facts

    for name, english in written("en").items():
        korean = written("ko")[name]
        assert list(map(outline, english.sections)) == list(map(outline, korean.sections)), name


async def test_the_pages_are_filled_from_the_settings(umbra, start_gateway, connect):
    await umbra.start(LICENSING, billing_enabled=True)
    await start_gateway(
        business_name="<b>Moon</b> {0} & Co",
        business_number="123-45-67890",
        support_email="help@example.com",
        refund_days=14,
        session_days=3,
    )
    visitor = await connect()
    for path in ("/", "/login", "/privacy", "/terms", "/refunds", "/support"):
        html = await visitor.html(path)
        assert "&lt;b&gt;Moon&lt;/b&gt; {0} &amp; Co" in html
        assert "123-45-67890" in html
        assert 'href="mailto:help@example.com"' in html
        assert 'href="/refunds"' in html
        assert "Representative" not in html
    assert "A login lasts 3 days" in await visitor.html("/privacy")
    assert "within 14 days of a charge" in await visitor.html("/refunds")
    assert "14일 안에" in await visitor.html("/language?to=ko&next=/refunds")


async def test_a_self_hoster_has_no_word_of_paying_and_no_dead_link(umbra, start_gateway, connect):
    await umbra.start(LICENSING, billing_enabled=False)
    await start_gateway(discord_client_secret="")
    visitor = await connect()
    for path in ("/login", "/", "/privacy", "/terms", "/support"):
        html = (await visitor.html(path)).split("<body>")[1]
        assert not re.findall(r"(?i)\bplans?\b|refund|toss|subscri|/login\"|/guilds", html), path
    assert "has not said how to reach them" in html
    await visitor.html("/refunds", status=404)


@pytest.mark.parametrize(
    ("name", "value"), [("UMBRA_SUPPORT_URL", "javascript:alert(1)"), ("UMBRA_SUPPORT_EMAIL", "me")]
)
def test_a_wrong_contact_stops_the_start(name, value):
    needed = {"UMBRA_SERVICE_TOKEN": "t", "UMBRA_REDIS_URL": "redis://r", "DISCORD_TOKEN": "t"}
    with pytest.raises(StartupError, match=name):
        load_settings(GatewaySettings, needed | {name: value})
