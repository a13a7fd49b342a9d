"""The simulated Discord."""
