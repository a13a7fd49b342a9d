-- name: AddWebhook :execrows
INSERT INTO webhooks (digest, transmission_id, event_type, attempt_id, received_at, check_at)
VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (digest) DO NOTHING;

-- name: ClaimDueWebhooks :many
UPDATE webhooks SET check_at = sqlc.arg(next_at)::timestamptz
WHERE check_at <= sqlc.arg(now)::timestamptz RETURNING digest, attempt_id::uuid AS attempt_id;

-- name: MarkVerified :exec
UPDATE webhooks SET check_at = NULL WHERE digest = ANY(sqlc.arg(digests)::text[]);

-- name: Prune :exec
DELETE FROM webhooks WHERE received_at < $1 AND check_at IS NULL;
