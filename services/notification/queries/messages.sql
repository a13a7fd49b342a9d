-- name: Queue :exec
INSERT INTO messages (
    id, event_id, kind, event, guild_id, recipient_type, user_id, urgent, subject, state, reason,
    traceparent, incident_id, contact_id, created_at, due_at
)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $15)
ON CONFLICT DO NOTHING;

-- name: DropOwnersSecondCopies :exec
DELETE FROM messages AS copy USING messages AS own
WHERE copy.guild_id = sqlc.arg(guild_id) AND copy.user_id IS NULL
AND own.guild_id = copy.guild_id
AND (own.event_id = copy.event_id OR own.incident_id = copy.incident_id)
AND own.kind = copy.kind AND own.urgent = copy.urgent
AND own.recipient_type = copy.recipient_type AND own.user_id = sqlc.arg(owner_id)::text;

-- name: AddressToOwner :exec
UPDATE messages SET user_id = sqlc.arg(owner_id)::text, due_at = created_at
WHERE guild_id = sqlc.arg(guild_id) AND user_id IS NULL AND recipient_type <> 'channel';

-- name: WasTold :one
SELECT EXISTS (
    SELECT FROM messages
    WHERE subject = sqlc.arg(subject)::text AND created_at > sqlc.arg(since) AND state <> 'suppressed'
);

-- name: Gather :many
UPDATE messages SET
    revision = revision + 1,
    event = coalesce(sqlc.narg(latest), event),
    state = CASE WHEN discord_message_id IS NOT NULL THEN 'pending' ELSE state END
WHERE subject = sqlc.arg(subject)::text AND created_at > sqlc.arg(since)
RETURNING id;

-- name: ListRestoreReaders :many
SELECT DISTINCT user_id::text FROM messages
WHERE guild_id = sqlc.arg(guild_id) AND user_id IS NOT NULL
AND event ->> 'restore_job_id' = sqlc.arg(restore_job_id)::text;

-- name: Claim :one
-- A recipient gets one guild's messages in order, but an urgent one overtakes the others.
-- An edit holds nothing up.
-- OFFSET 0 keeps the inner query a look-up by guild. As a join, it may scan all that is pending.
-- So may `state = 'pending'` there, which would let it use the queue's partial index.
UPDATE messages SET attempts = attempts + 1, due_at = sqlc.arg(held_until)
WHERE id = (
    SELECT due.id FROM messages AS due
    WHERE due.state = 'pending' AND due.due_at <= sqlc.arg(now)
    AND NOT due.recipient_type = ANY(sqlc.arg(full_types)::text[])
    AND (due.urgent OR due.contact_id IS NOT NULL OR NOT sqlc.arg(urgent_only)::boolean)
    AND NOT EXISTS (
        SELECT FROM messages AS earlier
        WHERE earlier.guild_id = due.guild_id AND earlier.id < due.id
        AND earlier.state NOT IN ('sent', 'failed', 'suppressed')
        AND earlier.discord_message_id IS NULL
        AND earlier.recipient_type = due.recipient_type AND earlier.urgent = due.urgent
        AND earlier.user_id IS NOT DISTINCT FROM due.user_id
        AND earlier.contact_id IS NOT DISTINCT FROM due.contact_id
        OFFSET 0
    )
    ORDER BY due.urgent DESC, due.id LIMIT 1 FOR UPDATE OF due SKIP LOCKED
)
RETURNING *;

-- name: NoteRequest :exec
UPDATE messages SET channel_id = $2, content = $3 WHERE id = $1;

-- name: ListPosted :many
SELECT discord_message_id::text FROM messages
WHERE guild_id = sqlc.arg(guild_id) AND discord_message_id = ANY(sqlc.arg(message_ids)::text[]);

-- name: Finish :one
-- Words that changed meanwhile are still to be shown. That also repairs a stalled replica's late edit.
UPDATE messages SET
    state = CASE
        WHEN revision <> sqlc.arg(revision)
        AND (sqlc.arg(state)::text = 'sent' OR recipient_type = 'channel') THEN 'pending'
        ELSE sqlc.arg(state)::text
    END,
    reason = sqlc.narg(reason),
    discord_message_id = sqlc.narg(discord_message_id),
    attempts = CASE WHEN revision > 0 THEN 1 ELSE attempts END,
    due_at = sqlc.arg(next_edit_at)
WHERE id = sqlc.arg(id)
AND (state = 'pending' OR (revision <> sqlc.arg(revision) AND sqlc.arg(state)::text = 'sent'))
RETURNING id;

-- name: Abandon :one
UPDATE messages SET discord_message_id = NULL, channel_id = NULL, abandoned_at = $2
WHERE id = $1 RETURNING *;

-- name: Postpone :exec
UPDATE messages SET due_at = $2, reason = $3 WHERE id = $1 AND state = 'pending';

-- name: Retry :many
UPDATE messages SET state = 'pending', attempts = 0, reason = NULL, due_at = sqlc.arg(now)
WHERE state = 'failed' AND (sqlc.narg(id)::uuid IS NULL OR id = sqlc.narg(id))
RETURNING id;

-- name: ListNewest :many
SELECT * FROM messages
WHERE (
    sqlc.narg(inbox_of)::text IS NULL
    OR (user_id = sqlc.narg(inbox_of) AND recipient_type = 'dashboard')
)
AND (sqlc.narg(guild_id)::text IS NULL OR guild_id = sqlc.narg(guild_id))
AND (sqlc.narg(state)::text IS NULL OR state = sqlc.narg(state))
AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before))
ORDER BY id DESC LIMIT sqlc.arg(most);

-- name: Prune :exec
DELETE FROM messages WHERE created_at < sqlc.arg(before) AND state <> 'pending' AND incident_id IS NULL;

-- name: EraseGuild :exec
-- What waits for an outside contact still goes out, since it may tell of the kick.
DELETE FROM messages WHERE guild_id = $1 AND (contact_id IS NULL OR state <> 'pending');

-- name: EraseReader :exec
-- A pending DM still goes out, since it may be an attack alert.
DELETE FROM messages WHERE user_id = sqlc.arg(user_id)::text AND state <> 'pending';
