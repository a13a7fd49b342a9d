-- migrate:up
CREATE TABLE messages (
    -- The id of the event that it tells of.
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    -- NULL is the guild's owner.
    user_id text,
    kind text NOT NULL,
    content text NOT NULL,
    urgent boolean NOT NULL,
    state text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'sent', 'failed')),
    attempts integer NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL,
    due_at timestamptz NOT NULL
);
CREATE INDEX messages_due ON messages (due_at) WHERE state = 'pending';

-- migrate:down
