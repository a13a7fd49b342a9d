-- name: LockKeys :exec
-- Sorted, so that two batches cannot deadlock.
SELECT pg_advisory_xact_lock(locks.id)
FROM (
    SELECT DISTINCT hashtextextended(current_schema() || ':' || key, 0) AS id
    FROM unnest(sqlc.arg(keys)::text[]) AS key
    ORDER BY 1
) AS locks;

-- name: Append :exec
INSERT INTO outbox (id, event_type, ordering_key, envelope) VALUES ($1, $2, $3, $4);

-- name: GetHead :one
SELECT position FROM outbox_head;

-- name: LockHead :one
SELECT position FROM outbox_head FOR UPDATE;

-- name: NumberPending :many
WITH pending AS (
    SELECT sequence FROM outbox WHERE position IS NULL ORDER BY sequence LIMIT sqlc.arg(batch_size)::int
), numbered AS (
    SELECT sequence, row_number() OVER (ORDER BY sequence) AS rank FROM pending
), moved AS (
    UPDATE outbox_head SET position = outbox_head.position + (SELECT count(*) FROM pending)
    WHERE EXISTS (SELECT 1 FROM pending)
)
UPDATE outbox SET position = sqlc.arg(head)::bigint + numbered.rank, published_at = now()
FROM numbered
WHERE outbox.sequence = numbered.sequence
RETURNING outbox.position::bigint AS position, outbox.envelope;

-- name: ListPublished :many
SELECT position::bigint AS position, envelope FROM outbox
WHERE position >= sqlc.arg(first)::bigint ORDER BY position LIMIT sqlc.arg(batch_size)::int;

-- name: GetOldestPosition :one
SELECT position FROM outbox WHERE position IS NOT NULL ORDER BY position LIMIT 1;

-- name: PruneOutbox :execrows
-- Only from the start, so that what is kept has no gaps.
DELETE FROM outbox WHERE position <= (
    SELECT max(old.position) FROM outbox AS old WHERE old.published_at < sqlc.arg(before)::timestamptz
);

-- name: Measure :one
SELECT
    (SELECT position FROM outbox_head)::bigint AS published,
    count(*) AS pending,
    coalesce(extract(epoch FROM now() - min(occurred_at)), 0)::float8 AS oldest_pending_s
FROM outbox WHERE position IS NULL;
