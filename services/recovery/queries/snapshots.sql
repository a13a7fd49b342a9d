-- name: SaveSnapshot :exec
INSERT INTO snapshots (id, guild_id, summary, document, people) VALUES ($1, $2, $3, $4, $5);

-- name: GetSnapshot :one
SELECT * FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: ListSnapshots :many
SELECT summary FROM snapshots WHERE guild_id = $1 ORDER BY id DESC;

-- name: DropSnapshot :execrows
DELETE FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: SaveImage :exec
INSERT INTO images (guild_id, key, content) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING;

-- name: GetImage :one
SELECT content FROM images WHERE guild_id = $1 AND key = $2;

-- name: ListImageKeys :many
SELECT key FROM images WHERE guild_id = $1;

-- name: EraseSnapshots :exec
WITH pictures AS (DELETE FROM images WHERE images.guild_id = $1)
DELETE FROM snapshots WHERE snapshots.guild_id = $1;
