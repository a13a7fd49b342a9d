-- name: Add :one
INSERT INTO attempts (
    id, subscription_id, guild_id, payer_id, card_id, order_id, idempotency_key, plan_code,
    amount_krw, covers_until, is_scheduled, created_at, last_sent_at, check_at,
    upgrade_monthly_krw, status
) VALUES ($1, $2, $3, $4, $5, $6, $6, $7, $8, $9, $10, $11, $11, $12, $13, $14) RETURNING *;

-- name: ListOfSubscription :many
SELECT * FROM attempts WHERE guild_id = $1 AND subscription_id = $2 ORDER BY id;

-- name: Get :one
SELECT * FROM attempts WHERE id = $1;

-- name: GetByOrder :one
SELECT * FROM attempts WHERE order_id = $1;

-- name: GetOpen :one
SELECT * FROM attempts WHERE subscription_id = $1 AND status = 'pending';

-- name: ListToCheck :many
SELECT * FROM attempts WHERE status = 'pending' AND check_at <= $1 ORDER BY check_at;

-- name: ClaimCheck :execrows
UPDATE attempts SET check_at = sqlc.arg(next_at)
WHERE id = sqlc.arg(id) AND status = 'pending' AND check_at = sqlc.arg(seen);

-- name: CountSend :exec
UPDATE attempts SET sends = sends + 1, last_sent_at = $2 WHERE id = $1;

-- name: NoteReply :exec
UPDATE attempts SET last_reply = $2 WHERE id = $1;

-- name: MarkPaid :exec
UPDATE attempts
SET status = 'succeeded', failure_code = NULL, payment_key = $2, receipt_url = $3, covers_until = $4
WHERE id = $1;

-- name: MarkUnpaid :exec
UPDATE attempts SET status = $2, failure_code = $3 WHERE id = $1;

-- name: SetRefunded :exec
UPDATE attempts SET refunded_krw = $2 WHERE id = $1;

-- name: Find :many
SELECT * FROM attempts
WHERE (sqlc.narg(payer_id)::text IS NULL OR payer_id = sqlc.narg(payer_id)::text)
  AND (sqlc.narg(guild_id)::text IS NULL OR guild_id = sqlc.narg(guild_id)::text)
  AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before)::uuid)
  AND created_at >= coalesce(sqlc.narg(since)::timestamptz, '-infinity')
ORDER BY id DESC LIMIT sqlc.arg(most)::int;
