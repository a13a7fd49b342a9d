-- name: SaveImage :exec
INSERT INTO images (guild_id, key, content, is_full_size) VALUES ($1, $2, $3, $4)
ON CONFLICT (guild_id, key) DO UPDATE SET content = excluded.content, is_full_size = true
WHERE excluded.is_full_size AND NOT images.is_full_size;

-- name: GetImage :one
SELECT content FROM images WHERE guild_id = $1 AND key = $2;

-- name: ListImageKeys :many
SELECT key FROM images WHERE guild_id = $1;

-- name: ListFullSizeImageKeys :many
SELECT key FROM images WHERE guild_id = $1 AND is_full_size;

-- name: DropImages :exec
DELETE FROM images WHERE guild_id = sqlc.arg(guild_id) AND key = ANY(sqlc.arg(keys)::text[]);

-- name: EraseImages :exec
DELETE FROM images WHERE guild_id = $1;
