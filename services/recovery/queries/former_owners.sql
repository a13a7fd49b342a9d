-- name: HoldSnapshots :exec
UPDATE snapshots SET former_owner_id = sqlc.arg(owner_id)::text,
    held_until = sqlc.arg(held_until)::timestamptz
WHERE guild_id = sqlc.arg(guild_id)
AND (former_owner_id IS NULL OR former_owner_id = sqlc.arg(owner_id)::text)
AND (summary ->> 'created_at')::timestamptz <= sqlc.arg(taken_by)::timestamptz;

-- name: EndHold :exec
UPDATE snapshots SET held_until = NULL, is_erased = false
WHERE guild_id = sqlc.arg(guild_id) AND former_owner_id = sqlc.arg(owner_id)::text;

-- name: ListHolds :many
SELECT id, held_until::timestamptz AS held_until FROM snapshots
WHERE guild_id = sqlc.arg(guild_id) AND held_until > sqlc.arg(now)::timestamptz;

-- name: ListHeldFor :many
SELECT guild_id, id, held_until::timestamptz AS held_until FROM snapshots
WHERE former_owner_id = sqlc.arg(owner_id)::text AND held_until > sqlc.arg(now)::timestamptz
ORDER BY guild_id;

-- name: MarkErased :exec
UPDATE snapshots SET is_erased = true WHERE guild_id = $1;

-- name: ListErasedAndFree :many
SELECT id FROM snapshots
WHERE guild_id = sqlc.arg(guild_id) AND is_erased AND held_until <= sqlc.arg(now)::timestamptz;
