"""Decides whether an action leads to nothing, to a notice or to an attack."""
