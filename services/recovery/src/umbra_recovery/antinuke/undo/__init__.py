"""Undoing an incident: what its suspects changed is taken back, and nothing else."""
