"""The dashboard. Pages only read; their forms write through the public API."""
