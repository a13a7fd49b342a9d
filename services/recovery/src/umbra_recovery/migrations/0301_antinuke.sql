-- migrate:up

-- What the detector has counted: its windows after a restart, evidence, and the input of a replay.
CREATE TABLE antinuke_actions (
    guild_id text NOT NULL,
    id text NOT NULL,
    at double precision NOT NULL,
    action jsonb NOT NULL,
    PRIMARY KEY (guild_id, id)
);
CREATE INDEX ON antinuke_actions (guild_id, at);

CREATE TABLE incidents (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    record jsonb NOT NULL
);
CREATE INDEX ON incidents (guild_id, id);

-- migrate:down
