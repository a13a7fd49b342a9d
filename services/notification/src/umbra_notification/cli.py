"""`umbra-notification`."""

from umbra_chassis.cli import run_cli, service_cli

root = service_cli("notification", "Messages to owners and alert channels.")


def main() -> None:
    run_cli(root)
