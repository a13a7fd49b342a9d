"""Discord's WebSocket gateway."""
