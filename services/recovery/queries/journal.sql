-- Rows from before a guild's `expired_before` are still there until their partition is dropped, so
-- every read must leave them out.

-- name: AppendJournal :exec
INSERT INTO journal (guild_id, at, kind, item_id, before, after, is_fallout, missed_since, expires_at)
SELECT entry ->> 'guild_id', (entry ->> 'at')::timestamptz, entry ->> 'kind', entry ->> 'item_id',
    entry -> 'before', entry -> 'after', (entry ->> 'is_fallout')::boolean,
    (entry ->> 'missed_since')::timestamptz,
    expiry(
        (entry ->> 'at')::timestamptz,
        (SELECT days FROM retention WHERE retention.guild_id = entry ->> 'guild_id')
    )
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (entry);

-- name: ListJournalAfter :many
SELECT * FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND at > sqlc.arg(instant)
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
ORDER BY sequence;

-- name: ListJournalToAttribute :many
SELECT * FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id)
AND (NOT is_fallout OR (sqlc.arg(with_side_effects)::boolean AND actor_id IS NULL))
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND at BETWEEN sqlc.arg(since)::timestamptz AND sqlc.arg(until)::timestamptz
AND (
    kind NOT IN ('member', 'ban', 'sight') OR item_id = ANY(sqlc.arg(user_ids)::text[])
    OR (sqlc.arg(with_removals)::boolean AND kind = 'member' AND after = 'null')
)
ORDER BY sequence;

-- name: SetActors :exec
UPDATE journal
SET actor_id = found ->> 'actor_id', at = least(journal.at, (found ->> 'at')::timestamptz),
    actor_name = coalesce(
        (
            SELECT body ->> 'username' FROM mirror_objects AS people
            WHERE people.guild_id = journal.guild_id AND people.kind IN ('member', 'ban')
            AND people.item_id = found ->> 'actor_id' LIMIT 1
        ),
        found ->> 'actor_name'
    )
FROM jsonb_array_elements(sqlc.arg(actors)::jsonb) AS listed (found)
WHERE journal.sequence = (found ->> 'sequence')::bigint
-- Or the planner may read every partition whole.
AND journal.guild_id = sqlc.arg(guild_id) AND journal.at >= sqlc.arg(since)::timestamptz;

-- name: SetBanReason :exec
WITH journaled AS (
    UPDATE journal SET after = after || jsonb_build_object('reason', sqlc.arg(reason)::text)
    WHERE journal.sequence = sqlc.arg(sequence) RETURNING journal.guild_id, journal.item_id
)
UPDATE mirror_objects SET body = body || jsonb_build_object('reason', sqlc.arg(reason)::text)
WHERE kind = 'ban' AND (mirror_objects.guild_id, mirror_objects.item_id) IN (
    SELECT journaled.guild_id, journaled.item_id FROM journaled
);

-- name: SaveAuditEntries :exec
INSERT INTO deeds (guild_id, id, at, deed, expires_at)
SELECT DISTINCT ON (entry ->> 'id')
    sqlc.arg(guild_id)::text, entry ->> 'id', (entry ->> 'at')::timestamptz, entry,
    expiry(
        (entry ->> 'at')::timestamptz,
        (SELECT days FROM retention WHERE retention.guild_id = sqlc.arg(guild_id)::text)
    )
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (entry)
WHERE NOT EXISTS (
    SELECT 1 FROM deeds AS known WHERE known.guild_id = sqlc.arg(guild_id)::text
    AND known.at = (entry ->> 'at')::timestamptz AND known.id = entry ->> 'id'
);

-- name: ListAuditEntries :many
SELECT deed FROM deeds
WHERE deeds.guild_id = sqlc.arg(guild_id)
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND at BETWEEN sqlc.arg(since)::timestamptz AND sqlc.arg(until)::timestamptz
AND (
    cardinality(sqlc.arg(types)::integer[]) = 0
    OR (deed ->> 'action_type')::integer = ANY(sqlc.arg(types)::integer[])
);

-- name: ListJournaledImageHolders :many
SELECT before FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id)
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND kind = ANY(sqlc.arg(kinds)::text[]) AND before <> 'null';

-- name: ListTimeline :many
SELECT * FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND (sqlc.narg(below)::bigint IS NULL OR sequence < sqlc.narg(below))
AND (sqlc.narg(since)::timestamptz IS NULL OR at >= sqlc.narg(since))
AND (sqlc.narg(until)::timestamptz IS NULL OR at < sqlc.narg(until))
AND (sqlc.narg(actor_id)::text IS NULL OR actor_id = sqlc.narg(actor_id))
ORDER BY sequence DESC LIMIT sqlc.arg(most);

-- name: CountActivity :many
SELECT floor(extract(epoch FROM at - sqlc.arg(since)::timestamptz) / sqlc.arg(width_s)::float8)::int AS bucket,
    count(*) FILTER (WHERE before = 'null') AS created,
    count(*) FILTER (WHERE before <> 'null' AND after <> 'null') AS updated,
    count(*) FILTER (WHERE after = 'null') AS deleted
FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND at >= sqlc.arg(since)::timestamptz AND at < sqlc.arg(until)::timestamptz
GROUP BY 1;

-- name: ListMadeBy :many
SELECT item_id FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND before = 'null' AND NOT is_fallout
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND actor_id = ANY(sqlc.arg(actor_ids)::text[]);

-- name: ListChangedByOthers :many
SELECT DISTINCT item_id FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND at >= sqlc.arg(since)::timestamptz
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND NOT is_fallout AND actor_id <> sqlc.arg(bot_id)::text;
