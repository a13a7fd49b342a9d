"""The one process in which `umbra up --compact` runs every service."""

import importlib
import os
from urllib.parse import urlsplit

import click
import uvloop

from umbra_chassis.cli import run_cli
from umbra_chassis.service import Service, serve_together
from umbra_chassis.settings import (
    SERVICES,
    ServiceSettings,
    load_settings,
    service_urls,
    variable_name,
)


def _configured(name: str) -> tuple[Service[ServiceSettings], ServiceSettings]:
    service = importlib.import_module(f"umbra_{name}.service").SERVICE
    own = {
        "UMBRA_PORT": str(urlsplit(service_urls()[name]).port),
        "UMBRA_DATABASE_URL": os.environ.get(variable_name(f"{name}_database_url"), ""),
    }
    return service, load_settings(service.settings, {**os.environ, **own})


@click.group(invoke_without_command=True)
def serve() -> None:
    services = [_configured(name) for name in SERVICES]
    uvloop.run(serve_together("services", services, apply_migrations=True))


if __name__ == "__main__":
    run_cli(serve)
