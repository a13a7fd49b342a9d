-- name: SetSuspects :execrows
INSERT INTO protection (guild_id, suspect_ids)
SELECT sqlc.arg(guild_id)::text, sqlc.arg(suspect_ids)::text[]
WHERE sqlc.arg(suspect_ids)::text[] <> coalesce(
    (SELECT known.suspect_ids FROM protection AS known WHERE known.guild_id = sqlc.arg(guild_id)::text),
    '{}'
)
ON CONFLICT (guild_id) DO UPDATE SET suspect_ids = excluded.suspect_ids;

-- name: SetManagerRoles :execrows
INSERT INTO protection (guild_id, manager_role_ids)
SELECT sqlc.arg(guild_id)::text, sqlc.arg(role_ids)::text[]
WHERE sqlc.arg(role_ids)::text[] <> coalesce(
    (SELECT known.manager_role_ids FROM protection AS known WHERE known.guild_id = sqlc.arg(guild_id)::text),
    '{}'
)
ON CONFLICT (guild_id) DO UPDATE SET manager_role_ids = excluded.manager_role_ids;

-- name: SetDmBlocker :exec
INSERT INTO protection (guild_id, dm_blocker_id) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET dm_blocker_id = excluded.dm_blocker_id;

-- name: GetDmBlocker :one
SELECT dm_blocker_id FROM protection WHERE guild_id = $1;

-- name: GetPower :one
SELECT power FROM protection WHERE guild_id = $1;

-- name: SavePower :exec
INSERT INTO protection (guild_id, power) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET power = excluded.power, power_due_at = NULL;

-- name: SetPowerDue :exec
INSERT INTO protection (guild_id, power_due_at) VALUES (sqlc.arg(guild_id), sqlc.arg(at))
ON CONFLICT (guild_id) DO UPDATE
SET power_due_at = coalesce(protection.power_due_at, excluded.power_due_at);

-- name: ListGuildsWithPowerDue :many
SELECT guild_id FROM protection WHERE power_due_at <= sqlc.arg(now)::timestamptz;
