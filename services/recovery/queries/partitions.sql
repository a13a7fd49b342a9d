-- name: ListPartitions :many
SELECT relname::text FROM pg_catalog.pg_class
JOIN pg_catalog.pg_inherits ON inhrelid = pg_class.oid
WHERE inhparent = to_regclass(sqlc.arg(parent)::text);

-- name: ListExpiryDays :many
-- For the rows that each retention in force covers now, and will until `until`.
SELECT DISTINCT expiry(written_at, days)::timestamptz AS day
FROM (SELECT DISTINCT days FROM retention) AS in_force,
    generate_series(
        sqlc.arg(now)::timestamptz - make_interval(days => days), sqlc.arg(until)::timestamptz, '1 day'
    ) AS written_at
ORDER BY 1;

-- name: ListGuildsWithRowsToPostpone :many
SELECT guild_id FROM mirrors
WHERE EXISTS (
    SELECT 1 FROM journal WHERE journal.guild_id = mirrors.guild_id
    AND journal.expires_at <= sqlc.arg(due)::timestamptz AND journal.at >= expired_before
) OR EXISTS (
    SELECT 1 FROM deeds WHERE deeds.guild_id = mirrors.guild_id
    AND deeds.expires_at <= sqlc.arg(due)::timestamptz AND deeds.at >= expired_before
);

-- name: PostponeJournal :execrows
UPDATE journal
SET expires_at = CASE
    WHEN expiry(journal.at, kept.days) > sqlc.arg(now)::timestamptz THEN expiry(journal.at, kept.days)
    ELSE expiry(sqlc.arg(now)::timestamptz, kept.days)
END
FROM (
    SELECT due.sequence, retention.days
    FROM journal AS due JOIN mirrors USING (guild_id) LEFT JOIN retention USING (guild_id)
    WHERE due.guild_id = sqlc.arg(guild_id)
    AND due.expires_at <= sqlc.arg(now)::timestamptz AND due.at >= mirrors.expired_before
    LIMIT sqlc.arg(most)
) AS kept
WHERE journal.sequence = kept.sequence AND journal.expires_at <= sqlc.arg(now)::timestamptz;

-- name: PostponeDeeds :execrows
UPDATE deeds
SET expires_at = CASE
    WHEN expiry(deeds.at, kept.days) > sqlc.arg(now)::timestamptz THEN expiry(deeds.at, kept.days)
    ELSE expiry(sqlc.arg(now)::timestamptz, kept.days)
END
FROM (
    SELECT due.id, due.at, retention.days
    FROM deeds AS due JOIN mirrors USING (guild_id) LEFT JOIN retention USING (guild_id)
    WHERE due.guild_id = sqlc.arg(guild_id)
    AND due.expires_at <= sqlc.arg(now)::timestamptz AND due.at >= mirrors.expired_before
    LIMIT sqlc.arg(most)
) AS kept
WHERE deeds.guild_id = sqlc.arg(guild_id) AND deeds.at = kept.at AND deeds.id = kept.id
AND deeds.expires_at <= sqlc.arg(now)::timestamptz;

-- name: DropExpiredOverflow :exec
WITH changes AS (
    DELETE FROM journal_overflow USING mirrors
    WHERE mirrors.guild_id = journal_overflow.guild_id AND journal_overflow.at < expired_before
)
DELETE FROM deeds_overflow USING mirrors
WHERE mirrors.guild_id = deeds_overflow.guild_id AND deeds_overflow.at < expired_before;

-- name: ExpireJournal :exec
UPDATE mirrors
SET expired_before = sqlc.arg(before), journal_since = greatest(journal_since, sqlc.arg(before))
WHERE guild_id = sqlc.arg(guild_id) AND expired_before < sqlc.arg(before);

-- name: DropRowsFiledTooLate :exec
-- Expired rows that were filed under a longer retention than the present one, or postponed.
WITH changes AS (
    DELETE FROM journal
    WHERE journal.guild_id = sqlc.arg(guild_id) AND journal.at < sqlc.arg(before)::timestamptz
    AND journal.expires_at > expiry(sqlc.arg(before)::timestamptz, sqlc.arg(days)::integer)
)
DELETE FROM deeds
WHERE deeds.guild_id = sqlc.arg(guild_id) AND deeds.at < sqlc.arg(before)::timestamptz
AND deeds.expires_at > expiry(sqlc.arg(before)::timestamptz, sqlc.arg(days)::integer);
