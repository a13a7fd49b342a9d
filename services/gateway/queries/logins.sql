-- name: SaveUser :one
INSERT INTO users (id, discord_user_id, name, locale, created_at) VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (discord_user_id) DO UPDATE SET name = excluded.name, locale = excluded.locale
RETURNING id;

-- name: DeleteUser :exec
DELETE FROM users WHERE id = $1;

-- name: AddSession :exec
INSERT INTO sessions (id, user_id, secret_hash, managed_guilds, expires_at)
VALUES ($1, $2, $3, $4, $5);

-- name: FindSession :one
SELECT s.id, s.user_id, s.managed_guilds, s.expires_at, u.discord_user_id, u.name, u.locale,
    EXISTS (SELECT 1 FROM factors f WHERE f.user_id = u.id) AS has_factor, p.factor_id, p.proven_at
FROM sessions s JOIN users u ON u.id = s.user_id LEFT JOIN proofs p ON p.session_id = s.id
WHERE s.secret_hash = $1 AND s.expires_at > sqlc.arg(now);

-- name: DeleteSession :exec
DELETE FROM sessions WHERE id = $1;

-- name: DeleteSessionsOfUser :exec
DELETE FROM sessions WHERE user_id = $1;

-- name: DeleteExpiredSessions :exec
DELETE FROM sessions WHERE expires_at <= sqlc.arg(now);
