-- name: SaveSnapshot :exec
INSERT INTO snapshots (id, guild_id, summary, document, people) VALUES ($1, $2, $3, $4, $5);

-- name: GetSnapshot :one
SELECT * FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: GetSnapshotDocument :one
SELECT document FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: ListSnapshots :many
SELECT summary FROM snapshots WHERE guild_id = $1 ORDER BY id DESC;

-- name: DropSnapshot :execrows
DELETE FROM snapshots WHERE guild_id = $1 AND id = $2;

-- name: GetTerms :one
SELECT terms FROM retention WHERE guild_id = $1;

-- name: SaveTerms :exec
INSERT INTO retention (guild_id, terms) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET terms = excluded.terms,
    -- A plan that kept no snapshots has left none.
    needs_first_snapshot = retention.needs_first_snapshot OR (
        coalesce((retention.terms #>> '{limits,retention_days}')::integer, 0) = 0
        AND (excluded.terms #>> '{limits,retention_days}')::integer > 0
    ) IS TRUE;

-- name: DropTerms :exec
DELETE FROM retention WHERE guild_id = $1;

-- name: ClaimDay :execrows
UPDATE retention SET tended_at = sqlc.arg(now)
WHERE guild_id = sqlc.arg(guild_id) AND tended_at <= sqlc.arg(due_before);

-- name: ListGuildsWithTerms :many
SELECT guild_id FROM retention;

-- name: ListGuildsOwnedBy :many
SELECT guild_id FROM known_guilds
WHERE profile ->> 'owner_discord_id' = sqlc.arg(owner_id)::text ORDER BY guild_id;

-- name: ListGuildsDueFirstSnapshot :many
SELECT retention.guild_id FROM retention JOIN mirrors USING (guild_id) JOIN known_guilds USING (guild_id)
WHERE needs_first_snapshot AND NOT is_stale AND status = 'active'
AND entitlement @> '{"status": "active", "features": ["scheduled_snapshot"]}'
AND (NOT lacks_images OR journal_since < sqlc.arg(images_due)::timestamptz)
ORDER BY tended_at DESC LIMIT sqlc.arg(most);

-- name: ClaimFirstSnapshot :execrows
UPDATE retention SET needs_first_snapshot = false WHERE guild_id = $1 AND needs_first_snapshot;

-- name: ListSnapshotVerdicts :many
SELECT summary, is_judged, lost_since, held_until FROM snapshots WHERE guild_id = $1 ORDER BY id DESC;

-- name: SaveSnapshotVerdict :exec
UPDATE snapshots SET is_judged = true, lost_since = $2 WHERE id = $1;
