"""`umbra-recovery`."""

from umbra_chassis.cli import run_cli, service_cli
from umbra_recovery.cli.bin import channel_bin
from umbra_recovery.cli.incident import antinuke, incident
from umbra_recovery.cli.mirror import sync_status, timeline
from umbra_recovery.cli.rescue_key import rescue_key
from umbra_recovery.cli.restore import restore
from umbra_recovery.cli.snapshot import snapshot

root = service_cli("recovery", "Snapshot and restore guilds, and look into incidents.")
root.add_command(sync_status)
root.add_command(timeline)
root.add_command(snapshot)
root.add_command(rescue_key)
root.add_command(restore)
root.add_command(channel_bin)
root.add_command(incident)
root.add_command(antinuke)


def main() -> None:
    run_cli(root)
