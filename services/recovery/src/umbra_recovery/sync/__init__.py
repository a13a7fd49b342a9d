"""Sync: a live mirror of each guild, and the journal of its changes."""
