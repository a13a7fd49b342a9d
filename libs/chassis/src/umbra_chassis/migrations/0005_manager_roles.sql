-- migrate:up

-- The roles that would have Manage Server, but for the shield or a lockdown.
ALTER TABLE known_guilds ADD COLUMN manager_role_ids text[] NOT NULL DEFAULT '{}';

-- migrate:down
ALTER TABLE known_guilds DROP COLUMN manager_role_ids;
