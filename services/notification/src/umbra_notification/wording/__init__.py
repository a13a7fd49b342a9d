"""Turns events into the messages that people read. The phrases are in `locales/`."""
