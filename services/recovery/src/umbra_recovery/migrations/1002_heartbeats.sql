-- migrate:up

-- When the guard last took in a fresh heartbeat of a shard, on each partition of the feed.
CREATE TABLE heartbeats (
    partition integer NOT NULL,
    shard_count integer NOT NULL,
    shard_id integer NOT NULL,
    heard_at timestamptz NOT NULL,
    PRIMARY KEY (partition, shard_count, shard_id)
);

-- migrate:down
DROP TABLE heartbeats;
