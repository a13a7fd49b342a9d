-- name: AddJob :execrows
INSERT INTO member_restores (id, guild_id, requested_by, created_at, source_guild_id)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT DO NOTHING;

-- name: AddItem :exec
INSERT INTO member_restore_items (job_id, guild_id, user_id, turn, role_ids, outcome, into_guild_id)
VALUES ($1, $2, $3, $4, $5, $6, $7);

-- name: GetJob :one
SELECT * FROM member_restores WHERE guild_id = $1 AND id = $2;

-- name: ListJobs :many
SELECT * FROM member_restores
WHERE guild_id = sqlc.arg(guild_id) AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before)::uuid)
ORDER BY id DESC LIMIT sqlc.arg(most)::int;

-- name: ListItems :many
SELECT * FROM member_restore_items WHERE job_id = $1 ORDER BY turn;

-- name: ClaimItem :one
UPDATE member_restore_items SET claimed_until = sqlc.arg(until)::timestamptz, attempts = attempts + 1
WHERE (job_id, user_id) = (
    SELECT free.job_id, free.user_id FROM member_restore_items AS free
    WHERE free.outcome IS NULL
      AND (free.claimed_until IS NULL OR free.claimed_until < sqlc.arg(now)::timestamptz)
    ORDER BY free.turn LIMIT 1 FOR UPDATE SKIP LOCKED
)
RETURNING *;

-- name: SettleItem :execrows
UPDATE member_restore_items
SET outcome = $3, role_ids = $4, withheld_role_ids = $5, missing_role_ids = $6
WHERE job_id = $1 AND user_id = $2 AND outcome IS NULL;

-- name: CountOpenMoves :one
SELECT count(*) FROM member_restores WHERE source_guild_id = $1 AND finished_at IS NULL;

-- name: FinishSettledJobs :exec
UPDATE member_restores AS job SET finished_at = $1
WHERE job.finished_at IS NULL
  AND NOT EXISTS (SELECT 1 FROM member_restore_items WHERE job_id = job.id AND outcome IS NULL);

-- name: DeleteJobs :exec
DELETE FROM member_restores WHERE guild_id = $1;
