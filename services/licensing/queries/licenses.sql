-- name: ListPlans :many
SELECT terms FROM plans;

-- name: SavePlan :exec
INSERT INTO plans (code, terms) VALUES ($1, $2) ON CONFLICT (code) DO UPDATE SET terms = $2;

-- name: GetGrant :one
SELECT * FROM grants WHERE guild_id = $1;

-- name: SaveGrant :exec
INSERT INTO grants (guild_id, plan_code, ends_at) VALUES ($1, $2, $3)
ON CONFLICT (guild_id) DO UPDATE SET plan_code = $2, ends_at = $3;

-- name: DropGrant :exec
DELETE FROM grants WHERE guild_id = $1;

-- name: GetSubscription :one
SELECT * FROM subscriptions WHERE guild_id = $1;

-- name: SaveSubscription :exec
INSERT INTO subscriptions (guild_id, subscription, published_at) VALUES ($1, $2, $3)
ON CONFLICT (guild_id) DO UPDATE SET subscription = $2, published_at = $3;

-- name: DropSubscription :exec
DELETE FROM subscriptions
WHERE guild_id = $1 AND (subscription ->> 'id')::uuid = sqlc.arg(subscription_id)::uuid;

-- name: GetLicense :one
SELECT license FROM licenses WHERE guild_id = $1;

-- name: SaveLicense :exec
INSERT INTO licenses (guild_id, license, review_at, revision) VALUES ($1, $2, $3, $4)
ON CONFLICT (guild_id) DO UPDATE SET license = $2, review_at = $3, revision = $4;

-- name: ListToReview :many
SELECT guild_id FROM licenses
WHERE review_at <= sqlc.arg(now)::timestamptz OR revision <> sqlc.arg(revision);
