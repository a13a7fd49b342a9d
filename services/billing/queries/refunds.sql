-- name: AddRefund :one
-- Gives nothing while the payment has another refund open.
INSERT INTO refunds (id, attempt_id, amount_krw, reason, created_at, check_at)
VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING RETURNING *;

-- name: ClaimDueRefunds :many
UPDATE refunds SET check_at = sqlc.arg(next_at)
WHERE status = 'pending' AND check_at <= sqlc.arg(now) RETURNING *;

-- name: Close :exec
UPDATE refunds SET status = $2, failure_code = $3 WHERE id = $1 AND status = 'pending';
