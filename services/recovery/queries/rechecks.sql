-- name: AddRechecks :exec
-- Without `since`, from the last event that each mirror has had.
INSERT INTO mirror_doubts (guild_id, subject, since, until, priority, due_at)
SELECT guild_id, subject, coalesce(sqlc.narg(since)::timestamptz, heard_at),
    sqlc.arg(until)::timestamptz, sqlc.arg(priority)::integer, sqlc.arg(due_at)::timestamptz
FROM mirrors, unnest(sqlc.arg(subjects)::text[]) AS subject
WHERE guild_id = ANY(sqlc.arg(guild_ids)::text[])
ON CONFLICT (guild_id, subject) DO UPDATE
SET since = least(mirror_doubts.since, excluded.since),
    until = greatest(mirror_doubts.until, excluded.until),
    priority = greatest(mirror_doubts.priority, excluded.priority),
    due_at = excluded.due_at, version = excluded.version;

-- name: ListRechecks :many
SELECT * FROM mirror_doubts WHERE guild_id = $1;

-- name: ListOpenSubjects :many
SELECT subject FROM open_doubts WHERE guild_id = $1;

-- name: ListDueRechecks :many
-- The first of each subject. One waits while its guild has another that is earlier in `stages`.
SELECT mirror_doubts.* FROM mirror_doubts WHERE (guild_id, subject) IN (
    SELECT due.guild_id, due.subject
    FROM unnest(sqlc.arg(subjects)::text[]) AS wanted (name), LATERAL (
        SELECT doubt.guild_id, doubt.subject FROM open_doubts AS doubt
        WHERE doubt.subject = wanted.name AND doubt.due_at <= sqlc.arg(now)::timestamptz
        AND (doubt.guild_id::bigint >> 22) % sqlc.arg(partition_count)::integer
            = ANY(sqlc.arg(partitions)::integer[])
        AND NOT EXISTS (
            SELECT 1 FROM mirror_doubts AS earlier WHERE earlier.guild_id = doubt.guild_id
            AND array_position(sqlc.arg(stages)::text[], earlier.subject)
                < coalesce(array_position(sqlc.arg(stages)::text[], doubt.subject), 100)
        )
        ORDER BY doubt.priority DESC, doubt.version LIMIT sqlc.arg(most)
    ) AS due
)
ORDER BY priority DESC, version;

-- name: SettleRechecks :execrows
DELETE FROM mirror_doubts
WHERE guild_id = sqlc.arg(guild_id) AND version = ANY(sqlc.arg(versions)::bigint[]);

-- name: PostponeRecheck :exec
UPDATE mirror_doubts SET due_at = $3 WHERE guild_id = $1 AND version = $2;

-- name: PrioritizeRechecks :exec
UPDATE mirror_doubts SET priority = greatest(priority, sqlc.arg(priority)::integer)
WHERE guild_id = sqlc.arg(guild_id) AND subject = ANY(sqlc.arg(subjects)::text[]);
