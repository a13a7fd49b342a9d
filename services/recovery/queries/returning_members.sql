-- name: AddAbsentees :exec
INSERT INTO absentees (guild_id, user_id, incident_id, member, noted_at, is_back)
SELECT sqlc.arg(guild_id)::text, member ->> 'id', sqlc.arg(incident_id)::uuid, member,
    sqlc.arg(noted_at)::timestamptz, false
FROM jsonb_array_elements(sqlc.arg(members)::jsonb) AS listed (member)
ON CONFLICT (guild_id, user_id) DO UPDATE
SET incident_id = excluded.incident_id, member = excluded.member, noted_at = excluded.noted_at;

-- name: CheckWhoIsBack :exec
UPDATE absentees SET is_back = EXISTS (
    SELECT 1 FROM mirror_objects
    WHERE mirror_objects.guild_id = absentees.guild_id AND kind = 'member'
    AND item_id = absentees.user_id
)
WHERE (absentees.guild_id, absentees.user_id) IN (
    SELECT unnest(sqlc.arg(guild_ids)::text[]), unnest(sqlc.arg(user_ids)::text[])
);

-- name: ListGuildsWithReturnees :many
SELECT DISTINCT guild_id FROM absentees WHERE is_back AND guild_id NOT IN (
    -- Their roles may be among those that have yet to be recreated.
    SELECT restore_jobs.guild_id FROM restore_jobs JOIN restore_steps ON job_id = restore_jobs.id
    WHERE finished_at IS NULL AND restore_steps.status IN ('pending', 'sent')
    AND action = 'create' AND step ->> 'kind' = 'role'
);

-- name: ListReturnees :many
SELECT * FROM absentees WHERE guild_id = $1 AND is_back;

-- name: DropAbsentee :execrows
DELETE FROM absentees WHERE guild_id = $1 AND user_id = $2;

-- name: DropAbsenteesOf :exec
DELETE FROM absentees WHERE incident_id = $1;

-- name: DropOldAbsentees :exec
DELETE FROM absentees WHERE guild_id = $1 AND noted_at < sqlc.arg(before);
