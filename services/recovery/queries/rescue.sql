-- name: AddRescueKey :exec
INSERT INTO rescue_keys (key_hash, guild_id, owner_id, created_at) VALUES ($1, $2, $3, $4);

-- name: GetRescueKey :one
SELECT * FROM rescue_keys WHERE guild_id = $1 AND owner_id = $2;

-- name: FindRescueKey :one
SELECT * FROM rescue_keys WHERE key_hash = $1;

-- name: DropRescueKey :execrows
DELETE FROM rescue_keys WHERE guild_id = $1 AND owner_id = $2;

-- name: DropIdleRescueKeys :exec
-- Those that no held snapshot needs, except the key of `owner_id`.
DELETE FROM rescue_keys
WHERE rescue_keys.guild_id = sqlc.arg(guild_id) AND owner_id <> sqlc.arg(owner_id) AND NOT EXISTS (
    SELECT 1 FROM snapshots WHERE snapshots.guild_id = rescue_keys.guild_id
    AND former_owner_id = rescue_keys.owner_id AND held_until > sqlc.arg(now)::timestamptz
);

-- name: NoteRescueKeyUse :exec
INSERT INTO rescue_key_uses (key_hash, user_id, used_at) VALUES ($1, $2, $3)
ON CONFLICT (user_id, key_hash) DO UPDATE SET used_at = excluded.used_at;

-- name: GetLatestRescueKeyUse :one
SELECT * FROM rescue_key_uses WHERE key_hash = $1 ORDER BY used_at DESC LIMIT 1;

-- name: ListRescueKeysUsedBy :many
SELECT guild_id, owner_id, used_at FROM rescue_key_uses JOIN rescue_keys USING (key_hash)
WHERE user_id = sqlc.arg(user_id) AND used_at > sqlc.arg(since);

-- name: NoteMiss :exec
INSERT INTO rescue_key_misses (user_id, at) VALUES ($1, $2);

-- name: ListMisses :many
SELECT at FROM rescue_key_misses WHERE user_id = $1 ORDER BY at;

-- name: PruneMisses :exec
DELETE FROM rescue_key_misses WHERE at <= sqlc.arg(before);
