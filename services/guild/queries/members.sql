-- name: GetMember :one
SELECT * FROM members WHERE guild_id = $1 AND user_id = $2;

-- name: CountMembers :one
SELECT count(*) FROM members WHERE guild_id = $1;

-- name: ListAbsent :many
SELECT * FROM members WHERE guild_id = $1 AND left_at IS NOT NULL ORDER BY left_at, user_id;

-- name: ListOfGuild :many
SELECT * FROM members WHERE guild_id = $1;

-- name: ListOfUser :many
SELECT * FROM members WHERE user_id = $1 ORDER BY consented_at;

-- name: ListGuildsWithMembers :many
SELECT guild_id FROM guilds
WHERE status = 'active' AND EXISTS (SELECT 1 FROM members WHERE members.guild_id = guilds.guild_id);

-- name: ListGuildsAmong :many
SELECT guild_id FROM guilds
WHERE guilds.guild_id = ANY(sqlc.arg(guild_ids)::text[])
  AND EXISTS (SELECT 1 FROM members WHERE members.guild_id = guilds.guild_id);

-- name: ListAmong :many
SELECT * FROM members WHERE guild_id = sqlc.arg(guild_id) AND user_id = ANY(sqlc.arg(user_ids)::text[]);

-- name: SaveMember :exec
INSERT INTO members (
    guild_id, user_id, consented_at, role_ids, joined_at, left_at, kicked_at, banned_at, ban_stands,
    kicked_by, kick_unwatched, banned_by, ban_unwatched
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
ON CONFLICT (guild_id, user_id) DO UPDATE SET
    consented_at = $3, role_ids = $4, joined_at = $5, left_at = $6, kicked_at = $7, banned_at = $8,
    ban_stands = $9, kicked_by = $10, kick_unwatched = $11, banned_by = $12, ban_unwatched = $13;

-- name: NotePresent :exec
UPDATE members SET joined_at = sqlc.arg(at)::timestamptz
WHERE guild_id = sqlc.arg(guild_id) AND user_id = ANY(sqlc.arg(user_ids)::text[])
  AND joined_at < sqlc.arg(at)::timestamptz;

-- name: ReplaceRole :exec
UPDATE members SET role_ids = array_replace(role_ids, sqlc.arg(old_id)::text, sqlc.arg(new_id)::text)
WHERE guild_id = sqlc.arg(guild_id) AND sqlc.arg(old_id)::text = ANY(role_ids);

-- name: ListHeldRoles :many
SELECT DISTINCT unnest(role_ids)::text FROM members WHERE guild_id = $1;

-- name: DeleteMember :execrows
DELETE FROM members WHERE guild_id = $1 AND user_id = $2;

-- name: DeleteOfGuild :exec
DELETE FROM members WHERE guild_id = $1;

-- name: ListLongAbsent :many
SELECT * FROM members WHERE left_at < sqlc.arg(before)::timestamptz;
