-- name: AddAttack :exec
INSERT INTO attacks (incident_id, guild_id, suspect_ids, started_at) VALUES ($1, $2, $3, $4)
ON CONFLICT (incident_id) DO UPDATE SET
    suspect_ids = excluded.suspect_ids, started_at = least(attacks.started_at, excluded.started_at);

-- name: UpdateAttack :exec
UPDATE attacks SET suspect_ids = sqlc.arg(suspect_ids)::text[],
    ended_at = CASE WHEN sqlc.arg(is_over)::boolean THEN ended_at END
WHERE incident_id = sqlc.arg(incident_id);

-- name: EndAttack :exec
UPDATE attacks SET ended_at = $2 WHERE incident_id = $1 AND ended_at IS NULL;

-- name: DeleteAttack :exec
DELETE FROM attacks WHERE incident_id = $1;

-- name: ListAttacks :many
SELECT * FROM attacks WHERE guild_id = ANY(sqlc.arg(guild_ids)::text[]);

-- name: DeleteAttacks :exec
DELETE FROM attacks WHERE guild_id = $1;
