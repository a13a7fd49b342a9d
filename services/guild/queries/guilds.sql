-- name: Get :one
SELECT * FROM guilds WHERE guild_id = $1;

-- name: GetSlugHolder :one
SELECT guild_id FROM guilds WHERE slug = $1;

-- name: ListActive :many
SELECT guild_id FROM guilds WHERE status = 'active';

-- name: Save :exec
INSERT INTO guilds (id, guild_id, slug, status, profile, bot_installed_at, bot_removed_at, observed_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
ON CONFLICT (guild_id) DO UPDATE SET
    slug = $3, status = $4, profile = $5, bot_installed_at = $6, bot_removed_at = $7, observed_at = $8;
