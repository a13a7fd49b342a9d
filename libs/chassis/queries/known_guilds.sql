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

-- name: GetStandings :one
SELECT
    coalesce((SELECT known.suspect_ids FROM known_suspects AS known WHERE known.guild_id = $1), '{}')::text[]
    AS suspect_ids,
    coalesce((SELECT known.role_ids FROM known_manager_roles AS known WHERE known.guild_id = $1), '{}')::text[]
    AS manager_role_ids;

-- name: SaveSuspects :exec
INSERT INTO known_suspects (guild_id, suspect_ids) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET suspect_ids = excluded.suspect_ids;

-- name: SaveManagerRoles :exec
INSERT INTO known_manager_roles (guild_id, role_ids) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET role_ids = excluded.role_ids;
