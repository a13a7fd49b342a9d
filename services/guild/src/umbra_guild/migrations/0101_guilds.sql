-- migrate:up
CREATE TABLE guilds (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL UNIQUE,
    slug text NOT NULL UNIQUE CHECK (slug ~ '^[a-z0-9-]{3,30}$'),
    status text NOT NULL CHECK (status IN ('active', 'removed', 'deleted')),
    profile jsonb NOT NULL,
    bot_installed_at timestamptz NOT NULL,
    bot_removed_at timestamptz,
    -- When Discord was last asked. An older answer that arrives late is dropped.
    observed_at timestamptz NOT NULL
);

-- migrate:down
