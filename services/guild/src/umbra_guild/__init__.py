"""Installations, settings and web join."""
