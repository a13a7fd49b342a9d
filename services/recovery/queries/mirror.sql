-- name: GetMirror :one
SELECT * FROM mirrors WHERE guild_id = $1;

-- name: GetMirrors :many
SELECT * FROM mirrors WHERE guild_id = ANY(sqlc.arg(guild_ids)::text[]);

-- name: ListMirroredGuilds :many
SELECT guild_id FROM mirrors;

-- name: ListGuildsToTend :many
SELECT known_guilds.guild_id FROM known_guilds LEFT JOIN mirrors USING (guild_id)
WHERE kicked_at IS NOT NULL OR (
    status = 'active' AND entitlement @> '{"status": "active", "features": ["live_sync"]}'
    AND (fetched_at IS NULL OR is_stale OR lacks_images OR refetch_at < sqlc.arg(now))
);

-- name: SaveMirror :exec
INSERT INTO mirrors (
    guild_id, fetched_at, synced_at, journal_since, is_stale, lacks_images, log_lacks_until, refetch_at
)
VALUES (
    sqlc.arg(guild_id), sqlc.arg(fetched_at), sqlc.arg(fetched_at), sqlc.arg(fetched_at), true, true,
    'epoch', sqlc.arg(refetch_at)
)
ON CONFLICT (guild_id) DO UPDATE
SET fetched_at = excluded.fetched_at, synced_at = greatest(mirrors.synced_at, excluded.synced_at),
    refetch_at = excluded.refetch_at, paused_at = NULL, lacks_images = true;

-- name: SpreadOverdueRefetches :exec
UPDATE mirrors SET refetch_at = sqlc.arg(now)::timestamptz + random() * sqlc.arg(span)::interval
WHERE guild_id IN (
    SELECT overdue.guild_id FROM mirrors AS overdue
    WHERE overdue.refetch_at < sqlc.arg(due_before) FOR NO KEY UPDATE SKIP LOCKED
);

-- name: SetHeardAt :exec
UPDATE mirrors SET heard_at = greatest(heard_at, sqlc.arg(heard_at)::timestamptz)
WHERE guild_id = sqlc.arg(guild_id);

-- name: SetLogLacksUntil :exec
UPDATE mirrors SET log_lacks_until = $2 WHERE guild_id = $1;

-- name: TouchMirrors :exec
UPDATE mirrors
SET synced_at = (touch ->> 'synced_at')::timestamptz,
    heard_at = greatest(heard_at, (touch ->> 'heard_at')::timestamptz),
    audited_at = (touch ->> 'audited_at')::timestamptz,
    lacks_images = lacks_images OR (touch ->> 'has_new_images')::boolean
FROM jsonb_array_elements(sqlc.arg(touches)::jsonb) AS listed (touch)
WHERE mirrors.guild_id = touch ->> 'guild_id';

-- name: SetMirrorsStale :exec
UPDATE mirrors SET is_stale = sqlc.arg(is_stale) WHERE guild_id = ANY(sqlc.arg(guild_ids)::text[]);

-- name: PauseMirror :exec
UPDATE mirrors SET is_stale = true, paused_at = coalesce(paused_at, sqlc.arg(paused_at))
WHERE guild_id = sqlc.arg(guild_id);

-- name: SetKickedAt :exec
UPDATE mirrors SET kicked_at = $2 WHERE guild_id = $1;

-- name: SetImagesKept :exec
UPDATE mirrors SET lacks_images = false WHERE guild_id = $1;

-- name: DropMirror :exec
DELETE FROM mirrors WHERE guild_id = $1;

-- name: GetMirrorSections :many
SELECT kind, ('[' || string_agg(body::text, ',') || ']')::text AS bodies FROM mirror_objects
WHERE guild_id = sqlc.arg(guild_id) AND kind = ANY(sqlc.arg(kinds)::text[]) GROUP BY kind;

-- name: GetMirrorObjects :many
SELECT mirror_objects.* FROM mirror_objects WHERE (guild_id, kind, item_id) IN (
    SELECT unnest(sqlc.arg(guild_ids)::text[]), unnest(sqlc.arg(kinds)::text[]),
        unnest(sqlc.arg(item_ids)::text[])
);

-- name: ListRoleHolders :one
SELECT coalesce(string_agg(item_id, ' '), '')::text FROM mirror_objects
WHERE guild_id = sqlc.arg(guild_id) AND kind = 'member'
AND jsonb_exists(body -> 'roles', sqlc.arg(role_id)::text);

-- name: CountMirrorObjects :many
SELECT kind, count(*) AS objects FROM mirror_objects WHERE guild_id = $1 GROUP BY kind;

-- name: PutMirrorObjects :exec
INSERT INTO mirror_objects (guild_id, kind, item_id, body)
SELECT object ->> 0, object ->> 1, object ->> 2, object -> 3
FROM jsonb_array_elements(sqlc.arg(objects)::jsonb) AS listed (object)
ON CONFLICT (guild_id, kind, item_id) DO UPDATE SET body = excluded.body;

-- name: DropMirrorObjects :exec
DELETE FROM mirror_objects WHERE (guild_id, kind, item_id) IN (
    SELECT unnest(sqlc.arg(guild_ids)::text[]), unnest(sqlc.arg(kinds)::text[]),
        unnest(sqlc.arg(item_ids)::text[])
);
