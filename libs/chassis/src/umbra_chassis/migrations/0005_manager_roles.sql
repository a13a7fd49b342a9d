-- migrate:up

-- The roles that would have Manage Server, but for the shield or a lockdown.
CREATE TABLE known_manager_roles (
    guild_id text PRIMARY KEY,
    role_ids text[] NOT NULL
);

-- migrate:down
DROP TABLE known_manager_roles;
