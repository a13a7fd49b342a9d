-- name: GetUnclearedLoad :one
-- When a backup was loaded, if charging still waits for the operator.
SELECT loaded_at FROM last_load WHERE loaded_at NOT IN (SELECT cleared_load FROM reconciliation);

-- name: ClearLoad :exec
UPDATE reconciliation SET cleared_load = $1;

-- name: GetDailyRun :one
SELECT daily_run_at::timestamptz FROM reconciliation WHERE daily_run_at IS NOT NULL;

-- name: NoteDailyRun :exec
UPDATE reconciliation SET daily_run_at = $1;
