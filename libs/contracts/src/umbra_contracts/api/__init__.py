"""The internal HTTP API of each domain service, as typed operations."""
