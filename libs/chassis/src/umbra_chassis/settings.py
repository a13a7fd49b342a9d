"""Settings come from the environment. A wrong one stops the start, and the error names it."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import inspect

from umbra_contracts.base import Model
from umbra_contracts.validation import fault_of

DOMAIN_SERVICES = ("guild", "licensing", "billing", "recovery", "notification", "audit")
SERVICES_WITH_DATABASE = (*DOMAIN_SERVICES, "gateway")
SERVICES = (*DOMAIN_SERVICES, "bot", "gateway")

EXIT_MISCONFIGURED = 78
"""The exit code after a `StartupError`. A supervisor should not restart on it."""

_HTTP_URL = r"^https?://[^\s/]+"
HttpUrl = Annotated[str, msgspec.Meta(pattern=_HTTP_URL)]
"""Loaded without a slash at its end, so a path can follow."""
ServiceUrl = Annotated[HttpUrl, msgspec.Meta(description="Where that service's API listens")]
Secret = Annotated[str, msgspec.Meta(min_length=1, extra={"secret": True})]
"""A setting whose value is blanked out of the logs."""
BillingEnabled = Annotated[
    bool | None,
    msgspec.Meta(
        description="When false, nothing is charged and every guild gets Enterprise. "
        "Unset, it is whether `TOSS_CLIENT_KEY` is set"
    ),
]
TossClientKey = Annotated[str, msgspec.Meta(description="Toss's public client key")]
MessageDays = Annotated[
    int, msgspec.Meta(ge=1, le=3650, description="How long sent and failed messages are kept")
]
"""Notification keeps to it, and the gateway's privacy page states it."""
DEFAULT_MESSAGE_DAYS = 90

_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1"), "true"),
    **dict.fromkeys(("false", "no", "n", "off", "0"), "false"),
}


class StartupError(Exception):
    """Something a restart will not fix. The message is one line: the cause, then the remedy."""


class DatabaseSettings(Model):
    database_url: Annotated[
        str,
        msgspec.Meta(
            pattern=r"^postgres(ql)?://",
            description="Postgres 15+, as this service's own role. The bot needs none",
        ),
    ] = ""
    database_pool_size: Annotated[
        int, msgspec.Meta(ge=4, description="Most connections a process opens")
    ] = 16
    database_idle_s: Annotated[
        float,
        msgspec.Meta(ge=1, description="How long a frozen process may keep its locks in Postgres"),
    ] = 30
    admin_database_url: Annotated[
        str,
        msgspec.Meta(
            pattern=r"^postgres(ql)?://",
            description="Lets `migrate` create the role and its schema. Also for `umbra backup`",
        ),
    ] = ""


class ServiceSettings(DatabaseSettings):
    service_token: Annotated[Secret, msgspec.Meta(description="Shared secret of the internal APIs")]
    redis_url: Annotated[
        str, msgspec.Meta(pattern=r"^(rediss?|unix)://", description="Redis 7.0+ or Valkey")
    ]
    host: Annotated[str, msgspec.Meta(description="Address to listen on")] = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=0, le=65535, description="Port to listen on")] = 8000
    public_url: Annotated[HttpUrl, msgspec.Meta(description="Where browsers reach the gateway")] = (
        "http://127.0.0.1:8080"
    )
    log_level: Annotated[
        Literal["DEBUG", "INFO", "WARNING", "ERROR"], msgspec.Meta(description="Least level logged")
    ] = "INFO"
    data_dir: Annotated[
        str,
        msgspec.Meta(description="The folder of `umbra up`. A full disk there fails readiness"),
    ] = ""


SettingsT = TypeVar("SettingsT", bound=Model)


def variable_name(field: str) -> str:
    return field.upper() if field.startswith(("discord_", "toss_")) else f"UMBRA_{field.upper()}"


def load_settings(kind: type[SettingsT], environment: Mapping[str, str] = os.environ) -> SettingsT:
    values = {}
    for field in msgspec.structs.fields(kind):
        name = variable_name(field.name)
        text = environment.get(name, "").strip()
        if not text:
            if field.required:
                raise StartupError(f"{name} is not set.")
            continue
        if any(meta.pattern == _HTTP_URL for meta in metadata_of(field.type)):
            text = text.rstrip("/")
        try:
            values[field.name] = msgspec.convert(
                _respelled(text, field.type), field.type, strict=False
            )
        except msgspec.ValidationError as error:
            fault = fault_of(error, field.type)
            raise StartupError(f"{name} is wrong: it {fault.english}.") from None
    return kind(**values)


def _respelled(text: str, annotation: object) -> str:
    """A switch may be `yes` or `off`, and a choice may be in any case."""
    kind = inspect.type_info(annotation)
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        kind = kind.type if isinstance(kind, inspect.Metadata) else kind.types[0]
    if isinstance(kind, inspect.BoolType):
        return _BOOLEANS.get(text.lower(), text)
    if isinstance(kind, inspect.LiteralType):
        return {str(choice).lower(): str(choice) for choice in kind.values}.get(text.lower(), text)
    return text


def secrets_of(settings: Model) -> list[str]:
    """The values of `Secret` settings, and the passwords inside URLs."""
    secrets = []
    for field in msgspec.structs.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, str) and value:
            if any(meta.extra == {"secret": True} for meta in metadata_of(field.type)):
                secrets.append(value)
            secrets += re.findall(r"://[^:/@]*:([^@]+)@", value)
    return secrets


def metadata_of(annotation: object) -> list[msgspec.Meta]:
    inner = [meta for member in getattr(annotation, "__args__", ()) for meta in metadata_of(member)]
    return [*inner, *getattr(annotation, "__metadata__", ())]


def service_urls(environment: Mapping[str, str] = os.environ) -> dict[str, str]:
    """Each service's address, from `UMBRA_GUILD_URL` and so on."""
    urls = {name: environment.get(variable_name(f"{name}_url"), "") for name in SERVICES}
    return {name: url for name, url in urls.items() if url}
