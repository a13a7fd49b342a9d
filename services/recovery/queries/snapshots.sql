-- name: SaveSnapshot :exec
INSERT INTO snapshots (id, guild_id, summary, document, people) VALUES ($1, $2, $3, $4, $5);

-- name: GetSnapshot :one
SELECT * FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: GetSnapshotDocument :one
SELECT document FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: ListSnapshots :many
SELECT summary FROM snapshots WHERE guild_id = $1 ORDER BY id DESC;

-- name: DropSnapshot :execrows
DELETE FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: GetTerms :one
SELECT terms FROM retention WHERE guild_id = $1;

-- name: SaveTerms :exec
INSERT INTO retention (guild_id, terms) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET terms = excluded.terms;

-- name: DropTerms :exec
DELETE FROM retention WHERE guild_id = $1;

-- name: ClaimDay :execrows
UPDATE retention SET tended_at = sqlc.arg(now)
WHERE guild_id = sqlc.arg(guild_id) AND tended_at <= sqlc.arg(due_before);

-- name: ListGuildsWithTerms :many
SELECT guild_id FROM retention;

-- name: ListGuildsOwnedBy :many
SELECT guild_id FROM known_guilds
WHERE profile ->> 'owner_discord_id' = sqlc.arg(owner_id)::text ORDER BY guild_id;
