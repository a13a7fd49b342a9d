-- name: GetWatchStart :one
SELECT since FROM antinuke_watches WHERE guild_id = $1;

-- name: ListWatchedGuilds :many
SELECT guild_id FROM antinuke_watches;

-- name: StartWatch :execrows
INSERT INTO antinuke_watches (guild_id, since) VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: EndWatch :exec
DELETE FROM antinuke_watches WHERE guild_id = $1;

-- name: ReviewActions :exec
WITH unjudged AS (
    DELETE FROM antinuke_actions
    WHERE antinuke_actions.guild_id = sqlc.arg(guild_id) AND at >= sqlc.arg(since)::float8
    RETURNING antinuke_actions.guild_id, antinuke_actions.action
)
INSERT INTO antinuke_sightings (guild_id, partition, action)
SELECT unjudged.guild_id, sqlc.arg(partition)::integer, unjudged.action FROM unjudged;

-- name: AddSightings :exec
INSERT INTO antinuke_sightings (guild_id, partition, action)
SELECT sighting ->> 0, (sighting ->> 1)::integer, sighting -> 2
FROM jsonb_array_elements(sqlc.arg(sightings)::jsonb) AS listed (sighting)
WHERE sighting #>> '{2,kind}' = 'reorder'
OR sighting ->> 0 IN (SELECT antinuke_watches.guild_id FROM antinuke_watches);

-- name: ListGuildsWithSightings :many
-- A gap waits while the mirror has one of `awaited` in doubt.
SELECT DISTINCT guild_id FROM antinuke_sightings
WHERE partition = ANY(sqlc.arg(partitions)::integer[]) AND NOT (
    action ->> 'kind' = 'gap' AND EXISTS (
        SELECT 1 FROM open_doubts WHERE open_doubts.guild_id = antinuke_sightings.guild_id
        AND subject = ANY(sqlc.arg(awaited)::text[])
    )
);

-- name: ListSightings :many
SELECT sequence, action FROM antinuke_sightings WHERE guild_id = $1 ORDER BY sequence;

-- name: DropSightings :exec
DELETE FROM antinuke_sightings WHERE sequence = ANY(sqlc.arg(sequences)::bigint[]);

-- name: SaveAntinukeActions :exec
INSERT INTO antinuke_actions (guild_id, id, at, action)
SELECT sqlc.arg(guild_id)::text, action ->> 'id', (action ->> 'at')::float8, action
FROM jsonb_array_elements(sqlc.arg(actions)::jsonb) AS listed (action)
ON CONFLICT DO NOTHING;

-- name: ListAntinukeActions :many
SELECT * FROM antinuke_actions WHERE guild_id = $1 AND at >= sqlc.arg(since) ORDER BY at, id;

-- name: ListRecentActions :many
-- What no pattern counts matters only as the evidence of an attack. Version 0.1.0 stored no facts,
-- and its day of closed tickets must not weigh as old channels.
SELECT * FROM antinuke_actions WHERE guild_id = $1 AND at >= sqlc.arg(since)
AND (at >= sqlc.arg(all_since)::float8 OR action ->> 'kind' <> 'edit')
AND jsonb_exists(action, 'facts') ORDER BY at, id;

-- name: AddWaitingNotices :exec
INSERT INTO waiting_notices (guild_id, hit, due_at)
SELECT sqlc.arg(guild_id)::text, hit, sqlc.arg(due_at)::timestamptz
FROM jsonb_array_elements(sqlc.arg(hits)::jsonb) AS listed (hit);

-- name: ListGuildsWithNoticesDue :many
SELECT DISTINCT guild_id FROM waiting_notices WHERE due_at <= sqlc.arg(now)::timestamptz;

-- name: TakeWaitingNotices :many
DELETE FROM waiting_notices WHERE guild_id = $1 RETURNING hit;

-- name: DropAntinukeActions :exec
DELETE FROM antinuke_actions WHERE guild_id = $1 AND at < sqlc.arg(before);

-- name: SaveIncident :exec
INSERT INTO incidents (id, guild_id, record, is_notice) VALUES ($1, $2, $3, $4)
ON CONFLICT (id) DO UPDATE
SET record = excluded.record, is_notice = excluded.is_notice, report_due_at = now();

-- name: SetIncidentPending :exec
UPDATE incidents SET is_pending = $2 WHERE id = $1;

-- name: ListPendingIncidents :many
SELECT id, guild_id FROM incidents WHERE is_pending;

-- name: GetIncident :one
SELECT * FROM incidents WHERE guild_id = $1 AND id = $2;

-- name: ListIncidents :many
SELECT * FROM incidents
WHERE guild_id = $1 AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before)::uuid)
AND is_notice = coalesce(sqlc.narg(is_notice)::boolean, is_notice)
ORDER BY id DESC LIMIT sqlc.arg(row_limit);

-- name: GetIncidentHolding :one
-- The latest in which the user was contained, if they have not been released from it.
SELECT * FROM incidents WHERE guild_id = $1 AND record ->> 'released_at' IS NULL
AND record #> '{incident,actions_taken}' @> jsonb_build_array(
    jsonb_build_object('discord_user_id', sqlc.arg(user_id)::text, 'succeeded', true)
)
ORDER BY id DESC LIMIT 1;

-- name: ListDistrustedUsers :many
SELECT DISTINCT (suspect ->> 'discord_user_id')::text AS user_id
FROM incidents
JOIN known_guilds ON known_guilds.guild_id = incidents.guild_id
CROSS JOIN jsonb_array_elements(record #> '{incident,suspects}') AS listed (suspect)
WHERE incidents.guild_id = $1 AND NOT is_notice AND record ->> 'released_at' IS NULL
AND suspect ->> 'trusted' = 'false'
AND suspect ->> 'discord_user_id' <> profile ->> 'owner_discord_id';

-- name: EraseIncidents :exec
WITH actions AS (DELETE FROM antinuke_actions WHERE antinuke_actions.guild_id = $1),
    power AS (DELETE FROM protection WHERE protection.guild_id = $1 AND suspect_ids = '{}'),
    origins AS (DELETE FROM origins WHERE origins.guild_id = $1),
    notices AS (DELETE FROM waiting_notices WHERE waiting_notices.guild_id = $1),
    sightings AS (DELETE FROM antinuke_sightings WHERE antinuke_sightings.guild_id = $1)
DELETE FROM incidents WHERE incidents.guild_id = $1;
