"""The Discord gateway connection and slash commands."""
