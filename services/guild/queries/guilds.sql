-- name: Get :one
SELECT * FROM guilds WHERE guild_id = $1;

-- name: GetSlugHolder :one
SELECT guild_id FROM guilds WHERE slug = $1;

-- name: ListActive :many
SELECT guild_id FROM guilds WHERE status = 'active';

-- name: ListAllAfter :many
SELECT * FROM guilds WHERE guild_id > sqlc.arg(after)::text ORDER BY guild_id LIMIT sqlc.arg(most)::int;

-- name: ListNamedOrOwned :many
SELECT * FROM guilds
WHERE guild_id > sqlc.arg(after)::text
  AND (guild_id = ANY(sqlc.arg(guild_ids)::text[]) OR profile ->> 'owner_discord_id' = sqlc.narg(owner_id)::text)
ORDER BY guild_id LIMIT sqlc.arg(most)::int;

-- name: GetLongestUnobserved :one
SELECT guild_id FROM guilds
WHERE (status = 'active' OR (status = 'removed' AND NOT erased_for_absence))
  AND observed_at < sqlc.arg(before)::timestamptz AND guild_id <> ALL(sqlc.arg(but)::text[])
ORDER BY observed_at LIMIT 1;

-- name: MarkObserved :exec
UPDATE guilds SET observed_at = greatest(observed_at, sqlc.arg(at)::timestamptz) WHERE guild_id = sqlc.arg(guild_id);

-- name: ListDueForErasure :many
SELECT guild_id FROM guilds
WHERE status <> 'active' AND NOT erased_for_absence AND bot_removed_at < sqlc.arg(before)::timestamptz;

-- name: Save :exec
INSERT INTO guilds (
    id, guild_id, slug, status, profile, bot_installed_at, bot_removed_at, observed_at,
    unknown_since, erased_for_absence
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
ON CONFLICT (guild_id) DO UPDATE SET
    slug = $3, status = $4, profile = $5, bot_installed_at = $6, bot_removed_at = $7, observed_at = $8,
    unknown_since = $9, erased_for_absence = $10;

-- name: SaveUser :exec
INSERT INTO users (discord_user_id, user_id) VALUES ($1, $2)
ON CONFLICT (discord_user_id) DO UPDATE SET user_id = $2;

-- name: GetUserId :one
SELECT user_id FROM users WHERE discord_user_id = $1;

-- name: DeleteUser :exec
DELETE FROM users WHERE discord_user_id = $1;
