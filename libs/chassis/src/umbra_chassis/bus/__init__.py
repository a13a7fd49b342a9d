"""Events from one service's outbox to the others' handlers, by way of Redis Streams."""
