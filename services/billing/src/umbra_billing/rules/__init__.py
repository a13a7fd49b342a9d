"""Billing's rules, as pure functions: no database, no network and no clock."""
