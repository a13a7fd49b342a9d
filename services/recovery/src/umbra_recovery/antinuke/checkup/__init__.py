"""How well a guild is protected."""
