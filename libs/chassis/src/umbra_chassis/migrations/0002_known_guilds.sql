-- migrate:up

-- This service's own copy of the latest fact about a guild from the guild and licensing services.
CREATE TABLE known_guilds (
    guild_id text PRIMARY KEY,
    status text NOT NULL DEFAULT 'unknown',
    status_since timestamptz,
    profile jsonb,
    entitlement jsonb
);

-- migrate:down
