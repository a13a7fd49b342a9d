-- name: SetReportsDue :exec
UPDATE incidents SET report_due_at = now()
WHERE is_followed AND (report_due_at IS NULL OR report_due_at > now())
AND guild_id = ANY(sqlc.arg(guild_ids)::text[] || sqlc.arg(member_guild_ids)::text[])
AND (
    guild_id = ANY(sqlc.arg(guild_ids)::text[])
    OR jsonb_exists_any(
        jsonb_path_query_array(record, '$.incident.suspects[*].discord_user_id'),
        sqlc.arg(user_ids)::text[]
    )
);

-- name: SetReportState :exec
UPDATE incidents SET report_due_at = $2, is_followed = $3 WHERE id = $1;

-- name: ListGuildsWithReportsDue :many
SELECT DISTINCT guild_id FROM incidents WHERE report_due_at <= now();

-- name: ListReportsDue :many
SELECT id FROM incidents WHERE guild_id = $1 AND report_due_at <= now() ORDER BY id;

-- name: ListDeletions :many
SELECT * FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND after = 'null' AND NOT is_fallout
AND at >= sqlc.arg(since)::timestamptz AND coalesce(missed_since, at) <= sqlc.arg(until)::timestamptz
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
ORDER BY sequence;

-- name: HasRestoredSince :one
SELECT EXISTS (
    SELECT 1 FROM restore_jobs
    WHERE guild_id = sqlc.arg(guild_id) AND incident_id IS NULL AND status = 'completed'
    AND created_at > sqlc.arg(since)::timestamptz AND target_at <= sqlc.arg(since)::timestamptz
);

-- name: ListJobsOfIncident :many
SELECT * FROM restore_jobs WHERE guild_id = $1 AND incident_id = $2 ORDER BY id;

-- name: CountRemoved :many
SELECT (step ->> 'kind')::text AS kind, count(*) AS things FROM restore_steps
WHERE job_id IN (SELECT id FROM restore_jobs WHERE guild_id = $1 AND incident_id = $2)
AND action = 'delete' AND status = 'done'
AND step ->> 'kind' IN ('bot', 'webhook', 'invite', 'timeout')
GROUP BY 1 ORDER BY 1;
