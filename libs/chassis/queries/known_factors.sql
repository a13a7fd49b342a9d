-- name: ListFactorIds :many
SELECT unnest(factor_ids)::uuid FROM known_factors WHERE user_id = $1;

-- name: SaveFactorIds :exec
INSERT INTO known_factors (user_id, factor_ids) VALUES ($1, $2)
ON CONFLICT (user_id) DO UPDATE SET factor_ids = excluded.factor_ids;
