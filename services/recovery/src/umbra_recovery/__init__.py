"""Live sync, snapshots, restore and anti-nuke."""
