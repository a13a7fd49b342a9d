-- migrate:up
CREATE INDEX entries_by_time ON entries (occurred_at, number);
CREATE INDEX entries_by_actor ON entries (actor_id, occurred_at, number) WHERE actor_id IS NOT NULL;

-- An ordinary trigger sleeps in a session that calls itself a replica.
ALTER TABLE entries ENABLE ALWAYS TRIGGER append_only;

-- migrate:down
