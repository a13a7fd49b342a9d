-- migrate:up

CREATE TABLE users (
    id uuid PRIMARY KEY,
    discord_user_id text NOT NULL UNIQUE,
    name text NOT NULL,
    locale text NOT NULL,
    created_at timestamptz NOT NULL
);

CREATE TABLE sessions (
    id uuid PRIMARY KEY,
    user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    -- SHA-256 of the cookie, so that a copy of this table logs nobody in.
    secret_hash bytea NOT NULL UNIQUE,
    -- The guilds that Discord said the user manages, at login. It grants nothing.
    managed_guilds jsonb NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- migrate:down
