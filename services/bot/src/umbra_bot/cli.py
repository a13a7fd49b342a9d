"""`umbra-bot`."""

from umbra_chassis.cli import run_cli, service_cli

root = service_cli("bot", "Discord's gateway and the slash commands.", has_database=False)


def main() -> None:
    run_cli(root)
