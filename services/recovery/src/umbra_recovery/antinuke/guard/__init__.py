"""Follows each guild's audit entries, and takes them through the judge to containment."""
