"""A guild's settings: reading what people type, checking a change, and saving it."""
