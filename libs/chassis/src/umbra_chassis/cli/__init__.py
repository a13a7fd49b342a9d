"""What the services' command lines share. Importing it loads no server code, so they start fast."""

from umbra_chassis.cli.base import GUILD, YES, async_command, confirm, discord_id, run_cli, umbra_id
from umbra_chassis.cli.connection import call, call_for_all, operator_client
from umbra_chassis.cli.output import show, wants_json
from umbra_chassis.cli.service_commands import service_cli

__all__ = [
    "GUILD",
    "YES",
    "async_command",
    "call",
    "call_for_all",
    "confirm",
    "discord_id",
    "operator_client",
    "run_cli",
    "service_cli",
    "show",
    "umbra_id",
    "wants_json",
]
