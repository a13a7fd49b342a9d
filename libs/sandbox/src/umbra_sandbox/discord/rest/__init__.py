"""Discord's REST API: a module of handlers for each kind of object."""
