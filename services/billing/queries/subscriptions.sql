-- name: ListPlans :many
SELECT terms FROM plans;

-- name: SavePlan :exec
INSERT INTO plans (code, terms) VALUES ($1, $2) ON CONFLICT (code) DO UPDATE SET terms = $2;

-- name: Save :exec
INSERT INTO subscriptions (id, guild_id, payer_id, card_id, is_live, due_at, agreement, is_successor)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
ON CONFLICT (id) DO UPDATE
SET card_id = $4, is_live = $5, due_at = $6, agreement = $7, is_successor = $8;

-- name: GetAgreement :one
SELECT agreement FROM subscriptions WHERE id = $1;

-- name: ListLiveOfGuild :many
SELECT agreement FROM subscriptions WHERE guild_id = $1 AND is_live ORDER BY is_successor;

-- name: ListOfPayer :many
-- Without those whose first charge failed.
SELECT agreement FROM subscriptions
WHERE payer_id = $1 AND (is_live OR agreement ->> 'schedule' IS NOT NULL)
ORDER BY is_live DESC, id DESC;

-- name: ListLive :many
SELECT agreement FROM subscriptions WHERE is_live ORDER BY id DESC;

-- name: ListDue :many
SELECT s.id FROM subscriptions AS s
WHERE s.due_at <= sqlc.arg(now)::timestamptz AND NOT EXISTS (
    SELECT 1 FROM attempts AS a WHERE a.subscription_id = s.id AND a.status = 'pending'
)
ORDER BY s.due_at;

-- name: Measure :one
SELECT
    (SELECT count(*) FROM subscriptions WHERE is_live) AS live_subscriptions,
    (SELECT count(*) FROM subscriptions WHERE due_at < sqlc.arg(overdue_before)::timestamptz)
        AS overdue_subscriptions,
    (SELECT count(*) FROM attempts WHERE status = 'pending') AS unsettled_payments,
    (SELECT count(*) FROM refunds WHERE status = 'pending') AS unsettled_refunds,
    (SELECT count(*) FROM webhooks WHERE check_at IS NOT NULL) AS unverified_webhooks;
