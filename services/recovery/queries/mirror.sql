-- name: GetMirror :one
SELECT * FROM mirrors WHERE guild_id = $1;

-- name: ListMirrors :many
SELECT * FROM mirrors;

-- name: SaveMirror :exec
INSERT INTO mirrors (guild_id, fetched_at, synced_at, journal_since) VALUES ($1, $2, $2, $2)
ON CONFLICT (guild_id) DO UPDATE SET fetched_at = $2, synced_at = $2;

-- name: TouchMirror :exec
UPDATE mirrors SET synced_at = $2 WHERE guild_id = $1;

-- name: SetMirrorsStale :exec
UPDATE mirrors SET is_stale = sqlc.arg(is_stale) WHERE guild_id = ANY(sqlc.arg(guild_ids)::text[]);

-- name: DropMirror :exec
DELETE FROM mirrors WHERE guild_id = $1;

-- name: ListMirrorObjects :many
SELECT kind, item_id, body FROM mirror_objects
WHERE guild_id = sqlc.arg(guild_id) AND kind = ANY(sqlc.arg(kinds)::text[]);

-- name: ListMirrorPeople :many
SELECT kind, item_id, body FROM mirror_objects
WHERE guild_id = sqlc.arg(guild_id) AND kind IN ('member', 'ban')
AND item_id = ANY(sqlc.arg(user_ids)::text[]);

-- name: CountMirrorObjects :many
SELECT kind, count(*) AS objects FROM mirror_objects WHERE guild_id = $1 GROUP BY kind;

-- name: PutMirrorObjects :exec
INSERT INTO mirror_objects (guild_id, kind, item_id, body)
SELECT sqlc.arg(guild_id)::text, entry ->> 'kind', entry ->> 'item_id', entry -> 'after'
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (entry)
ON CONFLICT (guild_id, kind, item_id) DO UPDATE SET body = excluded.body;

-- name: DropMirrorObjects :exec
DELETE FROM mirror_objects WHERE guild_id = sqlc.arg(guild_id) AND (kind, item_id) IN (
    SELECT unnest(sqlc.arg(kinds)::text[]), unnest(sqlc.arg(item_ids)::text[])
);

-- name: AppendJournal :exec
INSERT INTO journal (guild_id, at, kind, item_id, before, after, is_fallout)
SELECT sqlc.arg(guild_id)::text, (entry ->> 'at')::timestamptz, entry ->> 'kind',
    entry ->> 'item_id', entry -> 'before', entry -> 'after', (entry ->> 'is_fallout')::boolean
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (entry);

-- name: ListJournalAfter :many
SELECT * FROM journal WHERE guild_id = $1 AND at > sqlc.arg(instant) ORDER BY sequence;

-- name: PruneJournal :exec
WITH dropped AS (
    DELETE FROM journal
    WHERE journal.guild_id = sqlc.arg(guild_id) AND journal.at < sqlc.arg(before)::timestamptz
)
UPDATE mirrors SET journal_since = greatest(journal_since, sqlc.arg(before)::timestamptz)
WHERE mirrors.guild_id = sqlc.arg(guild_id);

-- name: ListTimeline :many
SELECT * FROM journal
WHERE guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
AND (sqlc.narg(below)::bigint IS NULL OR sequence < sqlc.narg(below))
AND (sqlc.narg(since)::timestamptz IS NULL OR at >= sqlc.narg(since))
AND (sqlc.narg(until)::timestamptz IS NULL OR at < sqlc.narg(until))
ORDER BY sequence DESC LIMIT sqlc.arg(most);

-- name: CountActivity :many
SELECT floor(extract(epoch FROM at - sqlc.arg(since)::timestamptz) / sqlc.arg(width_s)::float8)::int AS bucket,
    count(*) FILTER (WHERE before = 'null') AS created,
    count(*) FILTER (WHERE before <> 'null' AND after <> 'null') AS updated,
    count(*) FILTER (WHERE after = 'null') AS deleted
FROM journal
WHERE guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
AND at >= sqlc.arg(since)::timestamptz AND at < sqlc.arg(until)::timestamptz
GROUP BY 1;
