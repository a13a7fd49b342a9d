"""Incidents: how they are gathered, stored and reported."""
