"""Snapshots: a guild frozen at one moment."""
