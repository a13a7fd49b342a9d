-- name: ListOverlays :many
-- Those that stood at the instant, or stand now.
SELECT * FROM covers WHERE guild_id = sqlc.arg(guild_id) AND CASE
    WHEN sqlc.narg(instant)::timestamptz IS NULL THEN ended_at IS NULL
    ELSE since <= sqlc.narg(instant) AND (ended_at IS NULL OR ended_at > sqlc.narg(instant))
END;

-- name: GetLatestOverlay :one
SELECT * FROM covers WHERE guild_id = $1 AND kind = $2 ORDER BY id DESC LIMIT 1;

-- name: SaveOverlay :exec
INSERT INTO covers (id, guild_id, kind, is_active, mask, body, due_at, since)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
ON CONFLICT (id) DO UPDATE SET body = excluded.body, due_at = excluded.due_at;

-- name: EndOverlay :exec
UPDATE covers SET ended_at = $3, due_at = NULL
WHERE guild_id = $1 AND kind = $2 AND ended_at IS NULL;

-- name: ListGuildsWithOverlayDue :many
SELECT DISTINCT covers.guild_id FROM covers JOIN known_guilds USING (guild_id)
WHERE due_at <= sqlc.arg(now)::timestamptz AND status = 'active';

-- name: ListElevationRoles :many
SELECT role_id::text AS role_id, user_id, (ended_at IS NULL)::boolean AS is_open FROM elevations
WHERE guild_id = $1 AND role_id IS NOT NULL;

-- name: DropOldOverlays :exec
WITH past AS (
    DELETE FROM elevations
    WHERE elevations.guild_id = sqlc.arg(guild_id) AND elevations.ended_at < sqlc.arg(before)::timestamptz
)
DELETE FROM covers
WHERE covers.guild_id = sqlc.arg(guild_id) AND covers.ended_at < sqlc.arg(before)::timestamptz;

-- name: EraseOverlays :exec
-- What still stands is kept while Umbra is in the guild, or nothing could lift it.
WITH guild AS (
    SELECT count(*) = 0 AS is_gone FROM known_guilds
    WHERE known_guilds.guild_id = $1 AND status = 'active'
), approvals AS (
    DELETE FROM elevation_approvals
    WHERE elevation_approvals.guild_id = $1 AND (SELECT is_gone FROM guild)
), bots AS (
    DELETE FROM held_bots WHERE held_bots.guild_id = $1 AND (SELECT is_gone FROM guild)
), checks AS (
    DELETE FROM shield_checks WHERE shield_checks.guild_id = $1
), past AS (
    DELETE FROM elevations WHERE elevations.guild_id = $1
    AND (elevations.ended_at IS NOT NULL OR (SELECT is_gone FROM guild))
)
DELETE FROM covers WHERE covers.guild_id = $1
AND (covers.ended_at IS NOT NULL OR (SELECT is_gone FROM guild));
