-- name: SavePreview :exec
INSERT INTO restore_previews (id, guild_id, proposal, created_at) VALUES ($1, $2, $3, $4)
ON CONFLICT (id) DO UPDATE SET proposal = excluded.proposal;

-- name: GetPreview :one
SELECT proposal FROM restore_previews WHERE id = $1 AND guild_id = $2;

-- name: PrunePreviews :exec
DELETE FROM restore_previews WHERE restore_previews.created_at < sqlc.arg(before)::timestamptz
AND restore_previews.id NOT IN (
    -- An undo can be taken back for as long as the snapshot before it is kept.
    SELECT preview_id FROM restore_jobs WHERE finished_at IS NULL OR (
        incident_id IS NOT NULL AND pre_restore_snapshot_id IN (SELECT snapshots.id FROM snapshots)
    )
)
AND NOT EXISTS (
    -- A call that waits for the owner's proof names it.
    SELECT 1 FROM pending_actions
    WHERE pending_actions.guild_id = restore_previews.guild_id
    AND position(convert_to(restore_previews.id::text, 'UTF8') IN request) > 0
);

-- name: CreateJob :exec
INSERT INTO restore_jobs (
    id, guild_id, preview_id, requested_by, locale, target_at, snapshot_id, incident_id,
    pre_restore_snapshot_id, steps_total, traceparent, created_at, expected_end, purpose
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14);

-- name: GetJob :one
SELECT * FROM restore_jobs WHERE id = $1;

-- name: GetJobOfPreview :one
SELECT * FROM restore_jobs WHERE preview_id = $1 AND guild_id = $2;

-- name: GetOpenJob :one
SELECT * FROM restore_jobs WHERE guild_id = $1 AND finished_at IS NULL ORDER BY id DESC LIMIT 1;

-- name: ListOpenJobs :many
SELECT id FROM restore_jobs WHERE finished_at IS NULL;

-- name: ListJobs :many
SELECT * FROM restore_jobs
WHERE guild_id = sqlc.arg(guild_id) AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before))
AND purpose = 'restore' ORDER BY id DESC LIMIT sqlc.arg(most);

-- name: GetRestoreBeingBuilt :one
SELECT id FROM restore_jobs
WHERE guild_id = $1 AND purpose = 'restore' AND finished_at IS NULL AND usable_at IS NULL;

-- name: SetJobWait :execrows
UPDATE restore_jobs SET status = $2, waiting_until = $3, waiting_reason = $4
WHERE id = $1 AND status IN ('running', 'waiting');

-- name: SetExpectedEnd :exec
UPDATE restore_jobs SET expected_end = $2 WHERE id = $1;

-- name: SetUsable :execrows
UPDATE restore_jobs SET usable_at = $2 WHERE id = $1 AND usable_at IS NULL AND finished_at IS NULL;

-- name: LockJob :exec
SELECT pg_advisory_lock(hashtextextended('restore ' || sqlc.arg(job_id)::text, 0));

-- name: EndJob :execrows
UPDATE restore_jobs
SET status = $2, summary = $3, skipped = $4, error = $5, finished_at = $6,
    waiting_until = NULL, waiting_reason = NULL
WHERE id = $1 AND finished_at IS NULL;

-- name: AddSteps :exec
INSERT INTO restore_steps (job_id, number, action, name, bucket, step)
SELECT sqlc.arg(job_id)::uuid, sqlc.arg(before_number)::integer + number, step ->> 'action',
    step ->> 'name', step ->> 'bucket', step
FROM jsonb_array_elements(sqlc.arg(steps)::jsonb) WITH ORDINALITY AS listed (step, number);

-- name: AddBacklog :exec
INSERT INTO restore_backlog (job_id, before_number, loads, steps)
SELECT sqlc.arg(job_id)::uuid, unnest(sqlc.arg(before_numbers)::integer[]),
    unnest(sqlc.arg(loads)::text[])::jsonb, unnest(sqlc.arg(pages)::bytea[]);

-- name: ListBacklogLoads :many
SELECT loads FROM restore_backlog WHERE job_id = $1 ORDER BY before_number;

-- name: TakeBacklogPage :one
DELETE FROM restore_backlog WHERE restore_backlog.job_id = $1 AND before_number = (
    SELECT min(pages.before_number) FROM restore_backlog AS pages WHERE pages.job_id = $1
) RETURNING before_number, steps;

-- name: DropBacklog :exec
DELETE FROM restore_backlog WHERE job_id = $1;

-- name: ListWorkLeft :many
SELECT restore_jobs.id, restore_jobs.status, waiting_reason,
    (usable_at IS NOT NULL)::boolean AS is_usable,
    coalesce(sum(steps) FILTER (WHERE kind = 'member'), 0)::integer AS members,
    coalesce(sum(steps) FILTER (WHERE gives ? sqlc.arg(locked_out)::text), 0)::integer AS locked_out,
    coalesce(sum(steps) FILTER (WHERE gives ?| sqlc.arg(tiers)::text[]), 0)::integer AS in_need,
    coalesce(sum(steps) FILTER (WHERE kind <> 'member'), 0)::integer AS other_steps
FROM restore_jobs LEFT JOIN LATERAL (
    SELECT step ->> 'kind' AS kind, step -> 'gives' AS gives, 1 AS steps FROM restore_steps
    WHERE restore_steps.job_id = restore_jobs.id AND restore_steps.status IN ('pending', 'sent')
    UNION ALL
    SELECT alike ->> 'kind', alike -> 'gives', coalesce((alike ->> 'count')::integer, 1)
    FROM restore_backlog, jsonb_array_elements(loads) AS alike
    WHERE restore_backlog.job_id = restore_jobs.id
) AS work ON true
WHERE guild_id = sqlc.arg(guild_id) AND finished_at IS NULL
GROUP BY restore_jobs.id ORDER BY restore_jobs.id;

-- name: ReopenMemberSteps :execrows
-- Those refused shortly before a later restore made a role again, or while it did.
UPDATE restore_steps AS refused SET status = 'pending', refusal = NULL, ended_at = NULL
WHERE refused.job_id = sqlc.arg(job_id) AND refused.status = 'skipped'
AND refused.step ->> 'kind' = 'member' AND EXISTS (
    SELECT 1 FROM restore_steps AS made JOIN restore_jobs ON restore_jobs.id = made.job_id
    WHERE restore_jobs.guild_id = sqlc.arg(guild_id) AND restore_jobs.id > sqlc.arg(job_id)
    AND made.new_id IS NOT NULL AND made.step ->> 'kind' = 'role'
    AND refused.ended_at
        BETWEEN made.ended_at - interval '1 hour' AND made.ended_at + interval '5 seconds'
);

-- name: ListOpenSteps :many
SELECT number, step, status FROM restore_steps
WHERE job_id = $1 AND status IN ('pending', 'sent') ORDER BY number;

-- name: ListCreatedIds :many
SELECT (step ->> 'item_id')::text AS item_id, new_id FROM restore_steps
WHERE job_id = $1 AND action = 'create' AND step ->> 'method' = 'POST';

-- name: ListSkippedSteps :many
SELECT (step ->> 'kind')::text AS kind, (step ->> 'item_id')::text AS item_id, refusal
FROM restore_steps WHERE job_id = $1 AND status = 'skipped' ORDER BY refusal NULLS FIRST;

-- name: CountSteps :many
SELECT status, action, count(*) AS steps FROM restore_steps WHERE job_id = $1 GROUP BY 1, 2;

-- name: GetNextStepName :one
SELECT name FROM restore_steps
WHERE job_id = $1 AND status IN ('pending', 'sent') ORDER BY number LIMIT 1;

-- name: MarkStep :exec
UPDATE restore_steps SET status = $3, new_id = $4, refusal = $5, ended_at = now()
WHERE job_id = $1 AND number = $2;

-- name: SetNewCode :exec
UPDATE restore_steps SET new_code = $3 WHERE job_id = $1 AND number = $2;

-- name: ListReplacements :many
SELECT step, new_id, new_code FROM restore_steps
WHERE job_id = $1 AND step ? 'original' AND status = 'done' ORDER BY number;

-- name: SetLosses :exec
UPDATE restore_jobs SET losses = $2 WHERE id = $1;

-- name: MarkStepResent :exec
UPDATE restore_steps SET status = 'pending', was_resent = true WHERE job_id = $1 AND number = $2;

-- name: ListResentSteps :many
SELECT step FROM restore_steps WHERE job_id = $1 AND was_resent AND status = 'done';

-- name: ListRecentWrites :many
SELECT (step ->> 'item_id')::text AS item_id, (step ->> 'kind')::text AS kind, new_id, action,
    ended_at, (action = 'reorder' OR (action = 'update' AND step #> '{body,parent_id}' IS NOT NULL))::boolean
    AS moves
FROM restore_steps JOIN restore_jobs ON restore_jobs.id = job_id
WHERE guild_id = sqlc.arg(guild_id)
AND (finished_at IS NULL OR finished_at >= sqlc.arg(since)::timestamptz)
AND (
    ended_at >= sqlc.arg(since)::timestamptz
    OR (ended_at IS NULL AND restore_jobs.status = 'running')
);

-- name: LinkIds :exec
INSERT INTO restore_ids (guild_id, old_id, new_id, announced)
SELECT sqlc.arg(guild_id)::text, unnest(sqlc.arg(old_ids)::text[]),
    unnest(sqlc.arg(new_ids)::text[]), sqlc.arg(announced)::boolean
ON CONFLICT DO NOTHING;

-- name: ListLinkedIds :many
SELECT old_id, new_id FROM restore_ids WHERE guild_id = $1 ORDER BY sequence;

-- name: TakeUnannouncedIds :many
UPDATE restore_ids SET announced = true WHERE guild_id = $1 AND NOT announced RETURNING new_id;

-- name: EraseRestores :exec
WITH previews AS (DELETE FROM restore_previews WHERE restore_previews.guild_id = $1),
    ids AS (DELETE FROM restore_ids WHERE restore_ids.guild_id = $1)
DELETE FROM restore_jobs WHERE restore_jobs.guild_id = $1;

-- name: ListDeletedForGood :many
SELECT (step ->> 'item_id')::text AS item_id, name FROM restore_steps
WHERE job_id = ANY(sqlc.arg(job_ids)::uuid[]) AND action = 'delete' AND status = 'done'
AND step ->> 'kind' IN ('webhook', 'invite', 'bot');

-- name: ListChannelsBeingBinned :many
SELECT (step ->> 'item_id')::text FROM restore_steps JOIN restore_jobs ON restore_jobs.id = job_id
WHERE guild_id = $1 AND finished_at IS NULL AND restore_steps.status IN ('pending', 'sent')
AND (step -> 'binning' IS NOT NULL OR step -> 'only_if_spam' IS NOT NULL);
