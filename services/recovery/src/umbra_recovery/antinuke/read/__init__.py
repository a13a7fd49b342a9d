"""Turns audit entries and the mirror's changes into actions, with what is known of each."""
