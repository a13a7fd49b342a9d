"""`umbra-recovery`."""

from umbra_chassis.cli import run_cli, service_cli
from umbra_recovery.cli.bin import channel_bin
from umbra_recovery.cli.elevation import approval, elevation
from umbra_recovery.cli.incident import antinuke, incident
from umbra_recovery.cli.mirror import sync_status, timeline
from umbra_recovery.cli.rescue_key import rescue_key
from umbra_recovery.cli.restore import restore
from umbra_recovery.cli.shield import exposure, held_bot, lockdown, shield
from umbra_recovery.cli.snapshot import snapshot

root = service_cli("recovery", "Snapshot, restore and shield guilds, and look into incidents.")
root.add_command(sync_status)
root.add_command(timeline)
root.add_command(snapshot)
root.add_command(rescue_key)
root.add_command(restore)
root.add_command(channel_bin)
root.add_command(incident)
root.add_command(antinuke)
root.add_command(exposure)
root.add_command(shield)
root.add_command(held_bot)
root.add_command(approval)
root.add_command(elevation)
root.add_command(lockdown)


def main() -> None:
    run_cli(root)
