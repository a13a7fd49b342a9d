-- name: Record :exec
INSERT INTO entries (
    event_id, event_type, producer, guild_id, actor_id,
    aggregate_type, aggregate_id, occurred_at, payload
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (event_id) DO NOTHING;

-- name: Find :many
SELECT e.* FROM entries AS e
LEFT JOIN entries AS seen ON seen.event_id = sqlc.narg(after)::uuid
WHERE (sqlc.narg(guild_id)::text IS NULL OR e.guild_id = sqlc.narg(guild_id)::text)
  AND (sqlc.narg(actor_id)::text IS NULL OR e.actor_id = sqlc.narg(actor_id)::text)
  AND (sqlc.narg(event_type)::text IS NULL OR e.event_type = sqlc.narg(event_type)::text)
  AND e.occurred_at >= coalesce(sqlc.narg(since)::timestamptz, '-infinity')
  AND e.occurred_at <= coalesce(sqlc.narg(until)::timestamptz, 'infinity')
  AND (seen.number IS NULL OR CASE WHEN sqlc.arg(newest_first)::bool
      THEN (e.occurred_at, e.number) < (seen.occurred_at, seen.number)
      ELSE (e.occurred_at, e.number) > (seen.occurred_at, seen.number) END)
ORDER BY
    CASE WHEN sqlc.arg(newest_first)::bool THEN e.occurred_at END DESC,
    CASE WHEN sqlc.arg(newest_first)::bool THEN e.number END DESC,
    e.occurred_at, e.number
LIMIT sqlc.arg(most)::int;
