-- name: AddUntold :exec
INSERT INTO untold_actions (pending_id, event_id, event, due_at) VALUES ($1, $2, $3, $4);

-- name: ListUntold :many
SELECT * FROM untold_actions WHERE due_at <= $1 ORDER BY due_at;

-- name: DropUntold :execrows
DELETE FROM untold_actions WHERE pending_id = $1;

-- name: RewriteAnnouncements :many
-- An e-mail that has gone cannot be edited.
UPDATE messages SET
    kind = 'PendingActionEnded',
    event = sqlc.arg(ended),
    revision = revision + 1,
    state = CASE WHEN discord_message_id IS NOT NULL THEN 'pending' ELSE state END
WHERE guild_id = sqlc.arg(guild_id) AND kind = 'PendingActionAsked'
AND event ->> 'pending_id' = sqlc.arg(pending_id)::text
AND (recipient_type <> 'email' OR discord_message_id IS NULL)
RETURNING user_id;
