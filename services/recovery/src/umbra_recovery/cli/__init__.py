"""`umbra-recovery`."""

from umbra_chassis.cli import run_cli, service_cli
from umbra_recovery.cli.incident import antinuke, incident

root = service_cli("recovery", "Watch over guilds, and look into incidents.")
root.add_command(incident)
root.add_command(antinuke)


def main() -> None:
    run_cli(root)
