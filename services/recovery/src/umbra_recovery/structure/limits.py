"""The most that Discord lets a guild hold."""

MOST_ROLES = 250
MOST_CHANNELS = 500
MOST_CHILDREN = 50
"""Of one category."""
