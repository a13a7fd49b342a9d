"""Checks of Discord itself."""
