"""Pytest fixtures that run Umbra's services on real servers."""
