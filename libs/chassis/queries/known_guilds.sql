-- name: Get :one
SELECT * FROM known_guilds WHERE guild_id = $1;

-- name: SaveProfile :exec
INSERT INTO known_guilds (guild_id, profile) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET profile = excluded.profile;

-- name: SaveStatus :exec
UPDATE known_guilds SET status = $2, status_since = $3 WHERE guild_id = $1;

-- name: SaveEntitlement :exec
INSERT INTO known_guilds (guild_id, entitlement) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET entitlement = excluded.entitlement;

-- name: ListSuspects :many
SELECT unnest(suspect_ids)::text FROM known_suspects WHERE guild_id = $1;

-- name: SaveSuspects :exec
INSERT INTO known_suspects (guild_id, suspect_ids) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET suspect_ids = excluded.suspect_ids;

-- name: SaveManagerRoles :exec
INSERT INTO known_guilds (guild_id, manager_role_ids) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET manager_role_ids = excluded.manager_role_ids;
