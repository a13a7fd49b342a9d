-- name: AddToBin :exec
INSERT INTO binned_channels (
    guild_id, channel_id, channel, overwrites, is_hidden, binned_at, binned_by, restore_job_id,
    delete_at
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
ON CONFLICT (guild_id, channel_id) WHERE left_at IS NULL DO UPDATE
SET channel = excluded.channel, overwrites = excluded.overwrites, is_hidden = excluded.is_hidden,
    binned_at = excluded.binned_at, binned_by = excluded.binned_by, notified_at = NULL,
    restore_job_id = excluded.restore_job_id, delete_at = excluded.delete_at;

-- name: ListBin :many
SELECT * FROM binned_channels WHERE guild_id = $1 AND left_at IS NULL ORDER BY sequence DESC;

-- name: GetFromBin :one
SELECT * FROM binned_channels WHERE guild_id = $1 AND channel_id = $2 AND left_at IS NULL;

-- name: ListBinForms :many
SELECT channel_id, overwrites FROM binned_channels
WHERE guild_id = sqlc.arg(guild_id) AND (
    left_at IS NULL
    OR (binned_at <= sqlc.narg(instant)::timestamptz AND left_at > sqlc.narg(instant)::timestamptz)
);

-- name: LeaveBin :execrows
UPDATE binned_channels SET left_at = $3, channel = 'null'
WHERE sequence = $1 AND restore_job_id = $2 AND left_at IS NULL;

-- name: DoubtBinned :exec
UPDATE binned_channels SET is_in_doubt = true
WHERE left_at IS NULL AND (guild_id, channel_id) IN (
    SELECT unnest(sqlc.arg(guild_ids)::text[]), unnest(sqlc.arg(channel_ids)::text[])
);

-- name: ClearBinDoubts :exec
UPDATE binned_channels SET is_in_doubt = false WHERE guild_id = $1 AND is_in_doubt;

-- name: ListGuildsWithBinWork :many
SELECT DISTINCT binned_channels.guild_id FROM binned_channels JOIN known_guilds USING (guild_id)
WHERE left_at IS NULL AND status = 'active' AND (
    is_in_doubt OR delete_at <= sqlc.arg(now)::timestamptz
    OR (notified_at IS NULL AND delete_at <= sqlc.arg(notice_until)::timestamptz)
);

-- name: NoteBinNotice :many
UPDATE binned_channels SET notified_at = sqlc.arg(now), delete_at = sqlc.arg(delete_at)
WHERE sequence = ANY(sqlc.arg(sequences)::bigint[]) AND left_at IS NULL
AND (notified_at IS NULL OR notified_at < sqlc.narg(void_before)::timestamptz)
RETURNING sequence;

-- name: PruneBin :exec
DELETE FROM binned_channels WHERE left_at < sqlc.arg(before)::timestamptz;

-- name: EraseBin :exec
DELETE FROM binned_channels WHERE binned_channels.guild_id = $1 AND (
    left_at IS NOT NULL
    OR NOT EXISTS (SELECT 1 FROM known_guilds WHERE known_guilds.guild_id = $1 AND status = 'active')
);

-- name: ListGoneFromBin :many
-- What these restores binned, and has left the bin since they ended.
SELECT channel_id FROM binned_channels JOIN restore_jobs ON restore_jobs.id = restore_job_id
WHERE restore_job_id = ANY(sqlc.arg(job_ids)::uuid[]) AND left_at > finished_at;
