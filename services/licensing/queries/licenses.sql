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

-- name: GetLicense :one
SELECT license FROM licenses WHERE guild_id = $1;

-- name: ListLicensed :many
SELECT guild_id FROM licenses;

-- name: ListEndedGrants :many
SELECT guild_id FROM grants WHERE ends_at <= $1;

-- name: SaveLicense :exec
INSERT INTO licenses (guild_id, license) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET license = $2;
