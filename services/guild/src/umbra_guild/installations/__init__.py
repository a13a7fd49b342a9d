"""Keeps track of which guilds Umbra is in, and of who owns them."""
