"""The dashboard and the public HTTP API."""
