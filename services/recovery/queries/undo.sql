-- name: ListIncidentsAwaitingUndo :many
SELECT id, guild_id FROM incidents
WHERE (record ->> 'last_action_at')::double precision > sqlc.arg(since)::double precision
AND NOT EXISTS (SELECT 1 FROM restore_jobs WHERE restore_jobs.incident_id = incidents.id);

-- name: ListUnnotedUndos :many
SELECT restore_jobs.* FROM restore_jobs JOIN incidents ON incidents.id = restore_jobs.incident_id
WHERE coalesce(incidents.record #>> '{incident,restore_job_id}', '') < restore_jobs.id::text
OR (
    restore_jobs.status IN ('completed', 'partial')
    AND incidents.record #>> '{incident,status}' IN ('open', 'contained')
)
ORDER BY restore_jobs.id;
