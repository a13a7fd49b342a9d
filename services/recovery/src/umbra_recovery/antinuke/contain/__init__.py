"""Takes an attacker's power, keeps it from them, and gives it back on release."""
