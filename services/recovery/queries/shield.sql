-- name: AddShieldChecks :execrows
-- A member's new role matters if it has shielded power, or if someone elevated may have given it.
INSERT INTO shield_checks (guild_id, kind, item_id, role_id, seen_at)
SELECT seen.guild_id, seen.kind, seen.item_id, seen.role_id, sqlc.arg(now)::timestamptz
FROM (
    SELECT unnest(sqlc.arg(guild_ids)::text[]) AS guild_id, unnest(sqlc.arg(kinds)::text[]) AS kind,
        unnest(sqlc.arg(item_ids)::text[]) AS item_id, unnest(sqlc.arg(role_ids)::text[]) AS role_id
) AS seen
JOIN covers ON covers.guild_id = seen.guild_id AND covers.kind = 'shield'
    AND is_active AND covers.ended_at IS NULL
WHERE seen.kind <> 'member' OR EXISTS (
    SELECT 1 FROM mirror_objects AS role
    WHERE (role.guild_id, role.kind, role.item_id) = (seen.guild_id, 'role', seen.role_id)
    AND ((role.body ->> 'permissions')::numeric % 9007199254740992)::bigint & mask <> 0
) OR EXISTS (
    SELECT 1 FROM jsonb_array_elements(covers.body -> 'grants') AS kept
    WHERE kept ->> 'subject_id' = seen.role_id
) OR EXISTS (
    SELECT 1 FROM elevations WHERE elevations.guild_id = seen.guild_id
    AND (seen.role_id = ANY(senior_role_ids) OR seen.role_id = elevations.role_id)
    AND coalesce(elevations.ended_at, 'infinity') > sqlc.arg(now)::timestamptz - interval '1 hour'
);

-- name: ListShieldChecks :many
SELECT * FROM shield_checks WHERE guild_id = $1 ORDER BY sequence;

-- name: DropShieldChecks :exec
DELETE FROM shield_checks WHERE sequence = ANY(sqlc.arg(sequences)::bigint[]);

-- name: ListGuildsToEnforce :many
SELECT guild_id FROM known_guilds WHERE status = 'active' AND guild_id IN (
    SELECT shield_checks.guild_id FROM shield_checks
    UNION ALL SELECT held_bots.guild_id FROM held_bots WHERE NOT is_disarmed
);

-- name: ListMembersAmong :many
SELECT body FROM mirror_objects
WHERE guild_id = sqlc.arg(guild_id) AND kind = 'member' AND (
    sqlc.arg(is_everyone)::boolean OR item_id = ANY(sqlc.arg(user_ids)::text[])
    OR jsonb_exists_any(body -> 'roles', sqlc.arg(role_ids)::text[])
);

-- name: ListPowerEntriesBy :many
SELECT * FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND kind IN ('role', 'channel') AND NOT is_fallout
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND actor_id = ANY(sqlc.arg(actor_ids)::text[]);

-- name: CountChannelChangesBy :many
-- An edit of overwrites alone needs no shielded permission.
SELECT actor_id::text AS actor_id, count(*) AS changes,
    coalesce(after ->> 'parent_id', before ->> 'parent_id', '')::text AS parent_id
FROM journal
WHERE journal.guild_id = sqlc.arg(guild_id) AND kind = 'channel' AND NOT is_fallout
AND at >= (SELECT expired_before FROM mirrors WHERE mirrors.guild_id = sqlc.arg(guild_id))
AND actor_id = ANY(sqlc.arg(actor_ids)::text[])
AND CASE WHEN before = 'null' OR after = 'null' THEN true
    ELSE before - 'permission_overwrites' <> after - 'permission_overwrites' END
GROUP BY 1, 3;

-- name: HoldBot :exec
INSERT INTO held_bots (guild_id, bot_id, role_id, name, taken, held_at)
VALUES ($1, $2, $3, $4, $5, $6)
ON CONFLICT (guild_id, bot_id) DO UPDATE SET role_id = excluded.role_id, name = excluded.name,
    taken = excluded.taken, is_disarmed = false, added_by = NULL, held_at = excluded.held_at;

-- name: MarkBotDisarmed :execrows
UPDATE held_bots SET is_disarmed = true, added_by = $3
WHERE guild_id = $1 AND role_id = $2 AND NOT is_disarmed;

-- name: ListHeldBots :many
SELECT * FROM held_bots WHERE guild_id = $1 ORDER BY held_at;

-- name: DropHeldBot :exec
DELETE FROM held_bots WHERE guild_id = $1 AND role_id = $2;

-- name: SaveApproval :exec
INSERT INTO elevation_approvals (
    guild_id, user_id, name, factor_ids, role_ids, approved_at
) VALUES ($1, $2, $3, $4, $5, $6)
ON CONFLICT (guild_id, user_id) DO UPDATE SET name = excluded.name,
    factor_ids = excluded.factor_ids, role_ids = excluded.role_ids,
    approved_at = excluded.approved_at;

-- name: ListApprovals :many
SELECT * FROM elevation_approvals WHERE guild_id = $1 ORDER BY approved_at;

-- name: GetApproval :one
SELECT * FROM elevation_approvals WHERE guild_id = $1 AND user_id = $2;

-- name: DropApproval :one
DELETE FROM elevation_approvals WHERE guild_id = $1 AND user_id = $2 RETURNING name;

-- name: StartElevation :execrows
INSERT INTO elevations (
    id, guild_id, user_id, name, permissions, basis_role_ids, senior_role_ids, started_at, ends_at
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING;

-- name: SetElevationRole :execrows
UPDATE elevations SET role_id = $2
WHERE id = $1 AND stop_reason IS NULL AND ended_at IS NULL;

-- name: StopElevations :many
-- Of these members, or of all. It gives those that are still open.
UPDATE elevations SET stop_reason = coalesce(stop_reason, sqlc.arg(reason)::text),
    ended_by = CASE WHEN stop_reason IS NULL THEN sqlc.narg(ended_by)::text ELSE ended_by END
WHERE guild_id = sqlc.arg(guild_id) AND ended_at IS NULL
AND (sqlc.narg(user_ids)::text[] IS NULL OR user_id = ANY(sqlc.narg(user_ids)::text[]))
RETURNING *;

-- name: StopBaselessElevations :execrows
-- An empty user stands for every holder of a deleted role.
UPDATE elevations SET stop_reason = 'revoked' FROM (
    SELECT unnest(sqlc.arg(guild_ids)::text[]) AS guild_id, unnest(sqlc.arg(user_ids)::text[]) AS user_id,
        unnest(sqlc.arg(role_ids)::text[]) AS role_id
) AS lost
WHERE elevations.guild_id = lost.guild_id AND ended_at IS NULL AND stop_reason IS NULL
AND lost.user_id IN (elevations.user_id, '') AND lost.role_id = ANY(basis_role_ids);

-- name: ExpireElevations :many
UPDATE elevations SET stop_reason = coalesce(stop_reason, 'expired')
WHERE guild_id = sqlc.arg(guild_id) AND ended_at IS NULL
AND (stop_reason IS NOT NULL OR ends_at <= sqlc.arg(now)::timestamptz)
RETURNING *;

-- name: EndElevation :execrows
UPDATE elevations SET ended_at = $2 WHERE id = $1 AND ended_at IS NULL;

-- name: GetElevation :one
SELECT * FROM elevations WHERE guild_id = $1 AND id = $2;

-- name: ListElevations :many
SELECT * FROM elevations
WHERE guild_id = sqlc.arg(guild_id) AND (sqlc.narg(before)::uuid IS NULL OR id < sqlc.narg(before))
ORDER BY id DESC LIMIT sqlc.arg(most);

-- name: ListElevationsSince :many
SELECT * FROM elevations
WHERE guild_id = sqlc.arg(guild_id) AND (ended_at IS NULL OR ended_at > sqlc.arg(since)::timestamptz);

-- name: ListGuildsWithElevationDue :many
SELECT DISTINCT elevations.guild_id FROM elevations JOIN known_guilds USING (guild_id)
WHERE ended_at IS NULL AND status = 'active'
AND (stop_reason IS NOT NULL OR ends_at <= sqlc.arg(now)::timestamptz);
