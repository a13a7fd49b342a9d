-- migrate:up
-- Each guild's last test alert.
CREATE TABLE alert_tests (
    guild_id text PRIMARY KEY,
    owner_id text NOT NULL,
    result jsonb NOT NULL
);

-- migrate:down
