-- name: Queue :exec
INSERT INTO messages (id, guild_id, user_id, kind, content, urgent, created_at, due_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, $7);

-- name: Claim :one
UPDATE messages SET attempts = attempts + 1, due_at = sqlc.arg(retry_at)
WHERE id = (
    SELECT due.id FROM messages AS due
    WHERE due.state = 'pending' AND due.due_at <= sqlc.arg(now)
    ORDER BY due.urgent DESC, due.created_at LIMIT 1 FOR UPDATE SKIP LOCKED
)
RETURNING *;

-- name: Finish :exec
UPDATE messages SET state = $2 WHERE id = $1;
