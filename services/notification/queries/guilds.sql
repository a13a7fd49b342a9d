-- name: AddBinned :exec
INSERT INTO binned_channels (guild_id, channel_id)
SELECT sqlc.arg(guild_id)::text, unnest(sqlc.arg(channel_ids)::text[])
ON CONFLICT DO NOTHING;

-- name: RemoveBinned :exec
DELETE FROM binned_channels WHERE guild_id = $1 AND channel_id = $2;

-- name: ListBinned :many
SELECT channel_id FROM binned_channels WHERE guild_id = $1;

-- name: EraseBinned :exec
DELETE FROM binned_channels WHERE guild_id = $1;

-- name: MarkUnreachable :one
INSERT INTO unreachable_owners (guild_id, owner_id) VALUES ($1, $2)
ON CONFLICT (guild_id) DO UPDATE SET owner_id = excluded.owner_id
WHERE unreachable_owners.owner_id <> excluded.owner_id
RETURNING guild_id;

-- name: MarkReachable :one
DELETE FROM unreachable_owners WHERE guild_id = $1 RETURNING guild_id;

-- name: GetUnreachable :one
SELECT owner_id FROM unreachable_owners WHERE guild_id = $1;

-- name: NoteJoinLinkUse :exec
INSERT INTO join_link_guilds (guild_id) VALUES ($1) ON CONFLICT DO NOTHING;

-- name: CountJoinLinkUse :one
SELECT count(*) FROM join_link_guilds WHERE guild_id = $1;

-- name: EraseJoinLinkUse :exec
DELETE FROM join_link_guilds WHERE guild_id = $1;
