"""All that Umbra's services know of each other: events, API operations and their types."""
