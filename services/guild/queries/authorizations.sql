-- name: GetAuthorization :one
SELECT * FROM authorizations WHERE user_id = $1;

-- name: SaveAuthorization :exec
INSERT INTO authorizations (user_id, access_token, refresh_token, expires_at) VALUES ($1, $2, $3, $4)
ON CONFLICT (user_id) DO UPDATE
SET access_token = $2, refresh_token = $3, expires_at = $4, saved_at = now(), stale_since = NULL;

-- name: MarkStale :execrows
UPDATE authorizations SET stale_since = $2
WHERE user_id = $1 AND saved_at < (SELECT loaded_at FROM last_load);

-- name: ListStaleOfGuild :many
SELECT members.user_id FROM members JOIN authorizations ON authorizations.user_id = members.user_id
WHERE guild_id = $1 AND stale_since IS NOT NULL;

-- name: DeleteStale :exec
DELETE FROM authorizations WHERE stale_since < sqlc.arg(before)::timestamptz;

-- name: ListExpiring :many
SELECT user_id FROM authorizations
WHERE expires_at < sqlc.arg(before)::timestamptz AND stale_since IS NULL ORDER BY expires_at;

-- name: ListUnused :many
SELECT user_id FROM authorizations AS held
WHERE NOT EXISTS (SELECT 1 FROM members WHERE members.user_id = held.user_id);

-- name: DeleteIfUnused :one
DELETE FROM authorizations AS held
WHERE held.user_id = $1 AND NOT EXISTS (SELECT 1 FROM members WHERE members.user_id = held.user_id)
RETURNING *;

-- name: DeleteOnlyUsedBy :exec
DELETE FROM authorizations
WHERE user_id IN (SELECT own.user_id FROM members AS own WHERE own.guild_id = $1)
  AND NOT EXISTS (
    SELECT 1 FROM members AS other WHERE other.user_id = authorizations.user_id AND other.guild_id <> $1
  );

-- name: ListAuthorizations :many
SELECT * FROM authorizations;

-- name: Reseal :execrows
-- A refresh in between has sealed newer tokens, which must stay.
UPDATE authorizations SET access_token = sqlc.arg(access_token), refresh_token = sqlc.arg(refresh_token)
WHERE user_id = sqlc.arg(user_id) AND refresh_token = sqlc.arg(old_refresh_token);
