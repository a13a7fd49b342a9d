-- migrate:up

-- The guild's unreleased suspects, as the recovery service last listed them.
ALTER TABLE known_guilds ADD COLUMN suspect_ids text[] NOT NULL DEFAULT '{}';

-- migrate:down
