-- name: GetContact :one
SELECT * FROM contacts WHERE id = $1;

-- name: ListOwn :many
SELECT * FROM contacts
WHERE guild_id = sqlc.arg(guild_id) AND owner_id = sqlc.arg(owner_id) AND state <> 'removed'
AND (expires_at IS NULL OR expires_at > sqlc.arg(now)::timestamptz)
ORDER BY id;

-- name: ListOfOwner :many
SELECT * FROM contacts WHERE owner_id = $1 AND state <> 'removed' ORDER BY id;

-- name: SaveContact :one
INSERT INTO contacts (
    id, guild_id, owner_id, kind, address, name, sealed_token, code_hash, state, expires_at,
    added_at, checked_at
)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $11)
ON CONFLICT (guild_id, owner_id, lower(address)) WHERE state <> 'removed' DO UPDATE SET
    address = excluded.address,
    name = excluded.name,
    sealed_token = excluded.sealed_token,
    code_hash = excluded.code_hash,
    state = excluded.state,
    expires_at = excluded.expires_at,
    added_at = excluded.added_at
RETURNING *;

-- name: Confirm :one
UPDATE contacts SET state = 'working', code_hash = NULL, expires_at = NULL
WHERE guild_id = sqlc.arg(guild_id) AND owner_id = sqlc.arg(owner_id) AND state = 'unconfirmed'
AND code_hash = sqlc.arg(code_hash)::bytea AND expires_at > sqlc.arg(now)::timestamptz
RETURNING *;

-- name: SetState :exec
UPDATE contacts SET state = $2 WHERE id = $1;

-- name: SetExpiry :exec
UPDATE contacts SET expires_at = $3 WHERE guild_id = $1 AND owner_id = $2 AND state <> 'unconfirmed';

-- name: RemoveOfGuild :exec
UPDATE contacts SET state = 'removed' WHERE guild_id = $1;

-- name: Sweep :exec
DELETE FROM contacts
WHERE (state = 'removed' OR expires_at <= sqlc.arg(now)::timestamptz)
AND NOT EXISTS (
    SELECT FROM messages
    WHERE messages.guild_id = contacts.guild_id AND messages.contact_id = contacts.id
    AND messages.state = 'pending'
);

-- name: ClaimWebhookToCheck :one
UPDATE contacts SET checked_at = sqlc.arg(now)
WHERE id = (
    SELECT due.id FROM contacts AS due
    WHERE due.kind = 'webhook' AND due.state IN ('working', 'failing')
    AND due.checked_at < sqlc.arg(before)
    ORDER BY due.checked_at LIMIT 1 FOR UPDATE SKIP LOCKED
)
RETURNING *;

-- name: ListWebhooks :many
SELECT * FROM contacts WHERE kind = 'webhook';

-- name: Reseal :exec
UPDATE contacts SET sealed_token = sqlc.arg(resealed)::bytea
WHERE id = sqlc.arg(id) AND sealed_token = sqlc.arg(sealed)::bytea;

-- name: ListAttempts :many
SELECT expires_at FROM contact_attempts
WHERE key = sqlc.arg(key) AND expires_at > sqlc.arg(now) ORDER BY expires_at;

-- name: AddAttempt :exec
INSERT INTO contact_attempts (key, expires_at) VALUES ($1, $2);

-- name: PruneAttempts :exec
DELETE FROM contact_attempts WHERE expires_at <= sqlc.arg(now);
