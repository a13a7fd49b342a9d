-- name: SaveOrigins :exec
INSERT INTO origins (guild_id, item_id, kind, maker_id, is_bot_made, born_at, gone_at)
SELECT sqlc.arg(guild_id)::text, origin ->> 'item_id', origin ->> 'kind', origin ->> 'maker_id',
    (origin ->> 'is_bot_made')::boolean, (origin ->> 'born_at')::float8,
    -- Nothing tells when these no longer matter, so they are kept as long as what is deleted.
    CASE WHEN origin ->> 'kind' IN ('member', 'thread') THEN now() END
FROM jsonb_array_elements(sqlc.arg(origins)::jsonb) AS listed (origin)
ON CONFLICT DO NOTHING;

-- name: MarkOriginsGone :exec
UPDATE origins SET gone_at = now() WHERE guild_id = $1 AND item_id = ANY(sqlc.arg(item_ids)::text[]);

-- name: ListOrigins :many
SELECT * FROM origins WHERE origins.guild_id = $1 AND kind IN ('channel', 'role')
AND (gone_at IS NULL OR item_id IN (SELECT old_id FROM restore_ids WHERE restore_ids.guild_id = $1));

-- name: GetOrigins :many
SELECT * FROM origins WHERE guild_id = $1 AND item_id = ANY(sqlc.arg(item_ids)::text[]);

-- name: DropOldOrigins :exec
DELETE FROM origins WHERE guild_id = $1 AND gone_at < sqlc.arg(before)::timestamptz;

-- name: ListGuildsLackingOrigins :many
SELECT guild_id FROM mirrors WHERE lacks_origins AND paused_at IS NULL AND kicked_at IS NULL;

-- name: MarkOriginsFound :exec
UPDATE mirrors SET lacks_origins = false WHERE guild_id = $1;

-- name: FindPeople :many
-- One statement, since a member moves from the mirror to the journal as they are thrown out.
WITH present AS (
    SELECT item_id, body FROM mirror_objects
    WHERE mirror_objects.guild_id = sqlc.arg(guild_id) AND kind = 'member'
    AND item_id = ANY(sqlc.arg(user_ids)::text[])
)
SELECT present.item_id, present.body FROM present
UNION ALL
SELECT journal.item_id, journal.before FROM journal
WHERE (SELECT count(*) FROM present) < cardinality(sqlc.arg(user_ids)::text[])
AND journal.guild_id = sqlc.arg(guild_id) AND journal.at >= sqlc.arg(since)::timestamptz
AND journal.kind = 'member' AND journal.after = 'null'
AND journal.item_id = ANY(sqlc.arg(user_ids)::text[]);

-- name: CountHolders :one
-- Of a role that has just been deleted, whether or not the mirror has heard of that.
SELECT greatest(
    (
        SELECT count(*) FROM mirror_objects
        WHERE mirror_objects.guild_id = sqlc.arg(guild_id) AND mirror_objects.kind = 'member'
        AND jsonb_exists(body -> 'roles', sqlc.arg(role_id)::text)
    ),
    (
        SELECT max(jsonb_array_length(before -> 'member_ids')) FROM journal
        WHERE journal.guild_id = sqlc.arg(guild_id) AND at >= sqlc.arg(since)::timestamptz
        AND journal.kind = 'holders' AND journal.item_id = sqlc.arg(role_id)::text
    )
)::integer;

-- name: MarkOriginsLacking :exec
UPDATE mirrors SET lacks_origins = true WHERE guild_id = $1;
