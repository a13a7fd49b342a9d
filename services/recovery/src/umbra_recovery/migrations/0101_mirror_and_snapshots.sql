-- migrate:up
CREATE TABLE mirrors (
    guild_id text PRIMARY KEY,
    -- When the last full fetch began. Earlier events are already in it.
    fetched_at timestamptz NOT NULL,
    synced_at timestamptz NOT NULL,
    journal_since timestamptz NOT NULL,
    is_stale boolean NOT NULL DEFAULT false
);

CREATE TABLE mirror_objects (
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    kind text NOT NULL,
    item_id text NOT NULL,
    body jsonb NOT NULL,
    PRIMARY KEY (guild_id, kind, item_id)
);

CREATE TABLE journal (
    sequence bigserial PRIMARY KEY,
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    at timestamptz NOT NULL,
    kind text NOT NULL,
    item_id text NOT NULL,
    before jsonb NOT NULL,
    after jsonb NOT NULL,
    -- It only lost a reference to something that was deleted.
    is_fallout boolean NOT NULL
);
CREATE INDEX journal_by_time ON journal (guild_id, at);

CREATE TABLE snapshots (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    summary jsonb NOT NULL,
    document jsonb NOT NULL,
    -- Members and bans, as compressed JSON.
    people bytea NOT NULL
);
CREATE INDEX snapshots_by_guild ON snapshots (guild_id, id);

CREATE TABLE images (
    guild_id text NOT NULL,
    key text NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (guild_id, key)
);

-- migrate:down
DROP TABLE images, snapshots, journal, mirror_objects, mirrors;
