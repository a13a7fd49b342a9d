"""The umbra command, which runs the whole system on one machine."""
