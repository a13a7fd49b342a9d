import logging

import pytest

from umbra_chassis.crypto import CannotDecrypt, Keyring, generate_key
from umbra_chassis.logs import JsonFormatter
from umbra_chassis.settings import (
    BillingEnabled,
    ServiceSettings,
    StartupError,
    load_settings,
    secrets_of,
)

VALID = {"UMBRA_SERVICE_TOKEN": "open-sesame", "UMBRA_REDIS_URL": "redis://:hunter22@localhost"}


def test_values_are_converted_and_blank_ones_take_the_default():
    settings = load_settings(ServiceSettings, {**VALID, "UMBRA_PORT": " 81 ", "UMBRA_HOST": ""})

    assert (settings.port, settings.host) == (81, "127.0.0.1")


@pytest.mark.parametrize(
    ("text", "meaning"), [("yes", True), ("On", True), ("TRUE", True), ("No", False), ("0", False)]
)
def test_switches_and_choices_are_read_as_people_write_them(text, meaning):
    class Settings(ServiceSettings):
        billing_enabled: BillingEnabled = None
        tls: bool = not meaning

    given = {"UMBRA_BILLING_ENABLED": text, "UMBRA_TLS": text, "UMBRA_HOST": text}

    settings = load_settings(Settings, VALID | given | {"UMBRA_LOG_LEVEL": "debug"})

    assert (settings.billing_enabled, settings.tls) == (meaning, meaning)
    assert (settings.host, settings.log_level) == (text, "DEBUG")


def test_a_web_address_loses_its_last_slash_and_nothing_else_does():
    given = {"UMBRA_PUBLIC_URL": "https://a.example/umbra/", "UMBRA_SERVICE_TOKEN": "a/"}

    settings = load_settings(ServiceSettings, VALID | given)

    assert (settings.public_url, settings.service_token) == ("https://a.example/umbra", "a/")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("UMBRA_SERVICE_TOKEN", ""),
        ("UMBRA_PORT", "eighty"),
        ("UMBRA_PORT", "70000"),
        ("UMBRA_LOG_LEVEL", "LOUD"),
        ("UMBRA_DATABASE_URL", "mysql://user:hunter22@host"),
    ],
)
def test_a_wrong_setting_is_named_and_its_secret_is_not(name, value):
    with pytest.raises(StartupError, match=f"^{name} is") as raised:
        load_settings(ServiceSettings, {**VALID, name: value})

    assert "hunter22" not in str(raised.value)


def test_secrets_are_blanked_out_of_messages_and_tracebacks():
    formatter = JsonFormatter("guild", secrets_of(load_settings(ServiceSettings, VALID)))
    error = ValueError("cannot reach redis://:hunter22@localhost")
    record = logging.makeLogRecord(
        {"msg": "token %s", "args": ("open-sesame",), "exc_info": (ValueError, error, None)}
    )

    line = formatter.format(record)

    assert line.count("[secret]") == 2
    assert "hunter22" not in line
    assert "open-sesame" not in line


def test_a_sealed_value_opens_after_rotation_and_only_in_its_own_row():
    old, new = generate_key(), generate_key()
    sealed = Keyring(old).seal("billing key", "card 1")
    rotated = Keyring(f"{new}, {old}")

    assert b"billing key" not in sealed
    assert rotated.open(sealed, "card 1") == "billing key"
    assert not rotated.is_current(sealed)
    assert rotated.is_current(rotated.seal("billing key", "card 1"))
    for keyring, value, row in [
        (rotated, sealed, "card 2"),
        (rotated, sealed[:-1] + bytes([sealed[-1] ^ 1]), "card 1"),
        (Keyring(new), sealed, "card 1"),
    ]:
        with pytest.raises(CannotDecrypt):
            keyring.open(value, row)


@pytest.mark.parametrize("keys", ["", "not base64!", "c2hvcnQ=", "A" * 43 + "=,"])
def test_a_malformed_key_stops_the_start(keys):
    with pytest.raises(StartupError, match="UMBRA_ENCRYPTION_KEYS"):
        Keyring(keys)
