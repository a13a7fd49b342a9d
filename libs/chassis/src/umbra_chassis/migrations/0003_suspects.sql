-- migrate:up

-- The guild's unreleased suspects, as the recovery service last listed them.
CREATE TABLE known_suspects (
    guild_id text PRIMARY KEY,
    suspect_ids text[] NOT NULL
);

-- migrate:down
