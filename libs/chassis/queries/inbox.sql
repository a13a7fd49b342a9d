-- name: OpenCursor :exec
INSERT INTO inbox_cursors (producer) VALUES ($1) ON CONFLICT DO NOTHING;

-- name: GetCursor :one
SELECT position FROM inbox_cursors WHERE producer = $1;

-- name: LockCursor :one
SELECT position FROM inbox_cursors WHERE producer = $1 FOR UPDATE;

-- name: MoveCursor :exec
UPDATE inbox_cursors SET position = $2 WHERE producer = $1;

-- name: RewindCursor :execrows
UPDATE inbox_cursors SET position = least(position, sqlc.arg(position)::bigint) WHERE producer = sqlc.arg(producer);

-- name: ListCursors :many
SELECT * FROM inbox_cursors ORDER BY producer;

-- name: RecordNew :many
INSERT INTO inbox (event_id) SELECT unnest(sqlc.arg(event_ids)::uuid[])
ON CONFLICT DO NOTHING RETURNING event_id;

-- name: PruneInbox :execrows
DELETE FROM inbox WHERE received_at < sqlc.arg(before)::timestamptz;

-- name: ListHeldKeys :many
SELECT DISTINCT ordering_key FROM held_events
WHERE producer = sqlc.arg(producer) AND ordering_key = ANY(sqlc.arg(keys)::text[]);

-- name: Hold :exec
INSERT INTO held_events (
    event_id, producer, ordering_key, position, event_type, envelope,
    attempts, last_error, next_attempt_at
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
ON CONFLICT (event_id) DO UPDATE SET
    attempts = excluded.attempts,
    last_error = excluded.last_error,
    next_attempt_at = excluded.next_attempt_at;

-- name: ListQueueHeads :many
SELECT DISTINCT ON (producer, ordering_key)
    event_id, producer, event_type, ordering_key, attempts, last_error, next_attempt_at,
    (count(*) OVER (PARTITION BY producer, ordering_key) - 1)::bigint AS waiting_behind
FROM held_events ORDER BY producer, ordering_key, position;

-- name: GetQueueHead :one
SELECT * FROM held_events WHERE producer = $1 AND ordering_key = $2 ORDER BY position LIMIT 1;

-- name: MakeDue :execrows
UPDATE held_events SET next_attempt_at = $2 WHERE event_id = $1;

-- name: Release :execrows
DELETE FROM held_events WHERE event_id = $1;
