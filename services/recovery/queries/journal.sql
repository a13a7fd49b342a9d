-- name: AppendJournal :exec
INSERT INTO journal (guild_id, at, kind, item_id, before, after, is_fallout, missed_since)
SELECT entry ->> 'guild_id', (entry ->> 'at')::timestamptz, entry ->> 'kind', entry ->> 'item_id',
    entry -> 'before', entry -> 'after', (entry ->> 'is_fallout')::boolean,
    (entry ->> 'missed_since')::timestamptz
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (entry);

-- name: ListJournalAfter :many
SELECT * FROM journal WHERE guild_id = $1 AND at > sqlc.arg(instant) ORDER BY sequence;

-- name: ListJournalToAttribute :many
SELECT * FROM journal
WHERE guild_id = sqlc.arg(guild_id) AND NOT is_fallout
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
WHERE journal.sequence = (found ->> 'sequence')::bigint;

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
INSERT INTO deeds (guild_id, id, at, deed)
SELECT sqlc.arg(guild_id)::text, deed ->> 'id', (deed ->> 'at')::timestamptz, deed
FROM jsonb_array_elements(sqlc.arg(entries)::jsonb) AS listed (deed)
ON CONFLICT DO NOTHING;

-- name: ListAuditEntries :many
SELECT deed FROM deeds
WHERE guild_id = sqlc.arg(guild_id)
AND at BETWEEN sqlc.arg(since)::timestamptz AND sqlc.arg(until)::timestamptz;

-- name: ListJournaledImageHolders :many
SELECT before FROM journal
WHERE guild_id = sqlc.arg(guild_id) AND kind = ANY(sqlc.arg(kinds)::text[]) AND before <> 'null';

-- name: PruneJournal :exec
WITH changes AS (
    DELETE FROM journal
    WHERE journal.guild_id = sqlc.arg(guild_id) AND journal.at < sqlc.arg(before)::timestamptz
), entries AS (
    DELETE FROM deeds
    WHERE deeds.guild_id = sqlc.arg(guild_id) AND deeds.at < sqlc.arg(before)::timestamptz
)
UPDATE mirrors SET journal_since = greatest(journal_since, sqlc.arg(before)::timestamptz)
WHERE mirrors.guild_id = sqlc.arg(guild_id);

-- name: ListTimeline :many
SELECT * FROM journal
WHERE guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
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
WHERE guild_id = sqlc.arg(guild_id) AND NOT is_fallout AND kind <> 'sight'
AND at >= sqlc.arg(since)::timestamptz AND at < sqlc.arg(until)::timestamptz
GROUP BY 1;
