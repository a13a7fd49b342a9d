-- name: FindUser :one
SELECT id FROM users WHERE discord_user_id = $1;

-- name: ListFactors :many
SELECT * FROM factors WHERE user_id = $1 ORDER BY created_at, id;

-- name: AddFactor :exec
INSERT INTO factors (id, user_id, kind, name, key, credential_id, counter, created_at, last_used_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, sqlc.arg(now), sqlc.arg(now));

-- name: UseFactor :exec
UPDATE factors SET counter = $2, last_used_at = $3 WHERE id = $1;

-- name: RenameFactor :exec
UPDATE factors SET name = $2 WHERE id = $1;

-- name: DeleteFactors :exec
DELETE FROM factors WHERE id = ANY(sqlc.arg(ids)::uuid[]);

-- name: ListSecrets :many
SELECT id, user_id, key FROM factors WHERE kind = 'totp';

-- name: Reseal :execrows
UPDATE factors SET key = $2 WHERE id = $1;

-- name: AddRecoveryCodes :exec
INSERT INTO recovery_codes (user_id, code_hash)
SELECT sqlc.arg(user_id), unnest(sqlc.arg(hashes)::bytea[]);

-- name: CountRecoveryCodes :one
SELECT count(*) FROM recovery_codes WHERE user_id = $1;

-- name: SpendRecoveryCode :execrows
DELETE FROM recovery_codes WHERE user_id = $1 AND code_hash = $2;

-- name: DeleteRecoveryCodes :exec
DELETE FROM recovery_codes WHERE user_id = $1;

-- name: SaveChallenge :exec
INSERT INTO challenges (session_id, purpose, value, factor_name, expires_at)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (session_id, purpose) DO UPDATE
SET value = excluded.value, factor_name = excluded.factor_name, expires_at = excluded.expires_at;

-- name: FindChallenge :one
SELECT * FROM challenges WHERE session_id = $1 AND purpose = $2 AND expires_at > sqlc.arg(now);

-- name: DeleteChallenge :exec
DELETE FROM challenges WHERE session_id = $1 AND purpose = $2;

-- name: DeleteChallengesOfUser :exec
DELETE FROM challenges WHERE session_id IN (SELECT id FROM sessions WHERE user_id = $1);

-- name: FindProof :one
SELECT p.factor_id, p.proven_at
FROM sessions s LEFT JOIN proofs p ON p.session_id = s.id WHERE s.id = $1;

-- name: SaveProof :exec
INSERT INTO proofs (session_id, factor_id, proven_at) VALUES ($1, $2, $3)
ON CONFLICT (session_id) DO UPDATE
SET factor_id = excluded.factor_id, proven_at = excluded.proven_at;

-- name: DeleteProofsOfUser :exec
DELETE FROM proofs WHERE session_id IN (SELECT id FROM sessions WHERE user_id = $1);

-- name: AddWrongCode :exec
INSERT INTO wrong_codes (user_id, tried_at) VALUES ($1, $2);

-- name: ListWrongCodes :many
SELECT tried_at FROM wrong_codes WHERE user_id = $1;

-- name: DeleteOldWrongCodes :exec
DELETE FROM wrong_codes WHERE tried_at < sqlc.arg(before);

-- name: DeleteWrongCodesOfUser :exec
DELETE FROM wrong_codes WHERE user_id = $1;

-- name: FindReset :one
SELECT due_at FROM factor_resets WHERE user_id = $1;

-- name: AddReset :exec
INSERT INTO factor_resets (user_id, due_at) VALUES ($1, $2);

-- name: DeleteReset :execrows
DELETE FROM factor_resets WHERE user_id = $1;

-- name: ListDueResets :many
SELECT u.discord_user_id FROM factor_resets r JOIN users u ON u.id = r.user_id
WHERE r.due_at <= sqlc.arg(now);
