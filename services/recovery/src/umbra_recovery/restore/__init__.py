"""Restore: plan the writes that take a guild to a target, then apply them durably."""
