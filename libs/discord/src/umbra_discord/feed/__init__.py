"""Discord's gateway events, passed raw from the bot to the services that read them.

Each guild belongs to one of a fixed number of Redis streams. An entry's id is `epoch-count`, and
the count has no gaps. A writer that knows something was lost starts a new epoch. So a reader can
always tell that it missed something, and then finds out what.

The other way, `client` asks the bot for a guild's members, and for the time of its last event.
"""
