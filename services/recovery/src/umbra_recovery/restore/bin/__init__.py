"""The bin: channels that a restore hides, where it would have deleted them."""
