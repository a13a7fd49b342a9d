"""`umbra-gateway`."""

from umbra_chassis.cli import run_cli, service_cli

root = service_cli("gateway", "The dashboard and the public HTTP API.")


def main() -> None:
    run_cli(root)
