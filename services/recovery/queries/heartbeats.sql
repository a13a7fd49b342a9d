-- name: SaveHeartbeat :one
-- Gives when the one before it was heard.
WITH earlier AS (
    SELECT known.heard_at FROM heartbeats AS known
    WHERE (known.partition, known.shard_count, known.shard_id) = ($1, $2, $3)
), replaced AS (
    DELETE FROM heartbeats AS old WHERE old.partition = $1 AND old.shard_count <> $2
    AND old.heard_at < $4::timestamptz - interval '1 minute'
)
INSERT INTO heartbeats (partition, shard_count, shard_id, heard_at) VALUES ($1, $2, $3, $4)
ON CONFLICT (partition, shard_count, shard_id) DO UPDATE SET heard_at = excluded.heard_at
RETURNING coalesce((SELECT heard_at FROM earlier), heard_at)::timestamptz;

-- name: ListHeartbeats :many
SELECT * FROM heartbeats
WHERE sqlc.narg(partition)::integer IS NULL OR partition = sqlc.narg(partition);
