-- name: Record :exec
INSERT INTO entries (
    event_id, event_type, producer, guild_id, actor_id,
    aggregate_type, aggregate_id, occurred_at, payload
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (event_id) DO NOTHING;

-- name: GetPosition :one
SELECT occurred_at, number FROM entries WHERE event_id = $1;

-- name: FindOldestFirst :many
SELECT * FROM entries
WHERE (sqlc.narg(guild_id)::text IS NULL OR guild_id = sqlc.narg(guild_id)::text)
  AND (sqlc.narg(actor_id)::text IS NULL OR actor_id = sqlc.narg(actor_id)::text)
  AND (sqlc.narg(event_type)::text IS NULL OR lower(event_type) = lower(sqlc.narg(event_type)::text))
  AND occurred_at >= coalesce(sqlc.narg(since)::timestamptz, '-infinity')
  AND occurred_at <= coalesce(sqlc.narg(until)::timestamptz, 'infinity')
  AND (occurred_at, number) > (coalesce(sqlc.narg(seen_at)::timestamptz, '-infinity'), sqlc.arg(seen_number)::bigint)
ORDER BY occurred_at, number LIMIT sqlc.arg(most)::int;

-- name: FindNewestFirst :many
SELECT * FROM entries
WHERE (sqlc.narg(guild_id)::text IS NULL OR guild_id = sqlc.narg(guild_id)::text)
  AND (sqlc.narg(actor_id)::text IS NULL OR actor_id = sqlc.narg(actor_id)::text)
  AND (sqlc.narg(event_type)::text IS NULL OR lower(event_type) = lower(sqlc.narg(event_type)::text))
  AND occurred_at >= coalesce(sqlc.narg(since)::timestamptz, '-infinity')
  AND occurred_at <= coalesce(sqlc.narg(until)::timestamptz, 'infinity')
  AND (occurred_at, number) < (coalesce(sqlc.narg(seen_at)::timestamptz, 'infinity'), sqlc.arg(seen_number)::bigint)
ORDER BY occurred_at DESC, number DESC LIMIT sqlc.arg(most)::int;
