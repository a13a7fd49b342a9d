-- name: Add :one
INSERT INTO pending_actions (
    id, guild_id, asked_by, locale, operation, request, digest, action, subject, asked_at, due_at,
    next_run_at
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $11)
RETURNING *;

-- name: GetAction :one
SELECT * FROM pending_actions WHERE guild_id = $1 AND id = $2;

-- name: ListOpen :many
SELECT * FROM pending_actions WHERE guild_id = $1 AND ended_at IS NULL ORDER BY due_at, id;

-- name: ListDue :many
SELECT * FROM pending_actions WHERE ended_at IS NULL AND next_run_at <= $1 ORDER BY due_at, id;

-- name: ListFromBackup :many
SELECT * FROM pending_actions
WHERE ended_at IS NULL AND saved_at < (SELECT loaded_at FROM pending_actions_load);

-- name: Claim :exec
UPDATE pending_actions SET status = 'running', run_id = $2, next_run_at = $3, decided_by = $4
WHERE id = $1;

-- name: MarkApplied :execrows
UPDATE pending_actions SET is_applied = true WHERE id = $1 AND run_id = $2;

-- name: PutOff :exec
UPDATE pending_actions SET status = 'waiting', run_id = NULL, next_run_at = $2, decided_by = NULL
WHERE id = $1;

-- name: Close :one
UPDATE pending_actions
SET status = $2, ended_at = $3, decided_by = $4, reply = $5, problem = $6, request = NULL,
    run_id = NULL
WHERE id = $1
RETURNING *;

-- name: PruneEnded :exec
DELETE FROM pending_actions WHERE ended_at < sqlc.arg(before)::timestamptz;
