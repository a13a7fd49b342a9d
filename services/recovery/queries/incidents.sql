-- name: SaveAntinukeAction :exec
INSERT INTO antinuke_actions (guild_id, id, at, action) VALUES ($1, $2, $3, $4)
ON CONFLICT DO NOTHING;

-- name: ListAntinukeActions :many
SELECT * FROM antinuke_actions WHERE guild_id = $1 AND at >= sqlc.arg(since) ORDER BY at, id;

-- name: DropAntinukeActions :exec
DELETE FROM antinuke_actions WHERE guild_id = $1 AND at < sqlc.arg(before);

-- name: SaveIncident :exec
INSERT INTO incidents (id, guild_id, record) VALUES ($1, $2, $3)
ON CONFLICT (id) DO UPDATE SET record = excluded.record;

-- name: GetIncident :one
SELECT * FROM incidents WHERE guild_id = $1 AND id = $2;

-- name: ListIncidents :many
SELECT * FROM incidents
WHERE guild_id = $1 AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before)::uuid)
ORDER BY id DESC LIMIT sqlc.arg(row_limit);

-- name: DropIncidents :exec
DELETE FROM incidents WHERE guild_id = $1;
