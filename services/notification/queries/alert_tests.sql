-- name: SaveTest :exec
INSERT INTO alert_tests (guild_id, owner_id, result) VALUES ($1, $2, $3)
ON CONFLICT (guild_id) DO UPDATE SET owner_id = excluded.owner_id, result = excluded.result;

-- name: GetTest :one
SELECT result FROM alert_tests WHERE guild_id = $1 AND owner_id = $2;

-- name: EraseOfGuild :exec
DELETE FROM alert_tests WHERE guild_id = $1;

-- name: EraseOfOwner :exec
DELETE FROM alert_tests WHERE owner_id = $1;
