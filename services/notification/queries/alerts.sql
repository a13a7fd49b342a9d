-- name: GetAlert :one
SELECT * FROM alerts WHERE incident_id = $1;

-- name: Save :exec
INSERT INTO alerts (incident_id, guild_id, incident, started_at, updated_at)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (incident_id) DO UPDATE SET
    incident = excluded.incident,
    started_at = least(alerts.started_at, excluded.started_at),
    updated_at = excluded.updated_at;

-- name: SaveWait :exec
UPDATE alerts SET waiting = $2 WHERE incident_id = $1;

-- name: NoteRecreated :exec
UPDATE alerts SET recreated_ids = recreated_ids || sqlc.arg(ids)::text[]
WHERE guild_id = sqlc.arg(guild_id) AND updated_at > sqlc.arg(since);

-- name: Revise :exec
-- A refused DM is not asked for again, but a post that found no channel may find one now.
UPDATE messages SET
    revision = revision + 1,
    state = CASE
        WHEN discord_message_id IS NOT NULL OR recipient_type = 'channel' THEN 'pending' ELSE state
    END
WHERE incident_id = sqlc.arg(incident_id)::uuid;

-- name: RevisePosts :exec
UPDATE messages SET revision = revision + 1, state = 'pending'
WHERE recipient_type = 'channel' AND discord_message_id IS NOT NULL
AND messages.incident_id IN (
    SELECT recent.incident_id FROM alerts AS recent
    WHERE recent.guild_id = sqlc.arg(guild_id) AND recent.updated_at > sqlc.arg(since)
);

-- name: PruneAlerts :exec
DELETE FROM alerts WHERE updated_at < sqlc.arg(before);

-- name: EraseAlerts :exec
DELETE FROM alerts WHERE guild_id = $1;
