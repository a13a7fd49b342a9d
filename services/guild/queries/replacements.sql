-- name: GiveConsent :execrows
INSERT INTO replacement_consents (guild_id, user_id)
SELECT guild_id, user_id FROM members WHERE members.guild_id = $1 AND members.user_id = $2
ON CONFLICT DO NOTHING;

-- name: TakeBackConsent :execrows
DELETE FROM replacement_consents WHERE guild_id = $1 AND user_id = $2;

-- name: ListConsentsOfUser :many
SELECT * FROM replacement_consents WHERE user_id = $1;

-- name: ListConsenting :many
SELECT members.* FROM members JOIN replacement_consents AS consent USING (guild_id, user_id)
WHERE members.guild_id = $1 AND consent.used_by_guild_id IS NULL
ORDER BY members.consented_at, members.user_id;

-- name: GetConsenting :one
SELECT members.* FROM members JOIN replacement_consents AS consent USING (guild_id, user_id)
WHERE members.guild_id = $1 AND members.user_id = $2 AND consent.used_by_guild_id IS NULL;

-- name: UseConsent :exec
UPDATE replacement_consents SET used_by_guild_id = $3 WHERE guild_id = $1 AND user_id = $2;

-- name: ListLostGuilds :many
SELECT * FROM guilds
WHERE profile ->> 'owner_discord_id' = sqlc.arg(owner_id)::text AND status <> 'active'
  AND EXISTS (SELECT 1 FROM members WHERE members.guild_id = guilds.guild_id)
ORDER BY bot_removed_at DESC;

-- name: SaveRecreated :exec
INSERT INTO recreated_ids (guild_id, old_id, new_id)
SELECT sqlc.arg(guild_id)::text, unnest(sqlc.arg(old_ids)::text[]), unnest(sqlc.arg(new_ids)::text[])
ON CONFLICT (guild_id, old_id) DO UPDATE SET new_id = excluded.new_id;

-- name: ListRecreated :many
SELECT * FROM recreated_ids WHERE guild_id = $1 ORDER BY old_id;

-- name: StartRebuild :exec
INSERT INTO rebuilds (restore_job_id, guild_id) VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: EndRebuild :exec
DELETE FROM rebuilds WHERE restore_job_id = $1;

-- name: CountRebuilds :one
SELECT count(*) FROM rebuilds WHERE guild_id = $1;

-- name: EraseGuild :exec
WITH ids AS (DELETE FROM recreated_ids WHERE recreated_ids.guild_id = $1)
DELETE FROM rebuilds WHERE rebuilds.guild_id = $1;
