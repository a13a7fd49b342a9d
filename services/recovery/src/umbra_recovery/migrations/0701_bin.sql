-- migrate:up

-- A row outlives its channel's stay, so that an earlier instant can be told without that channel.
CREATE TABLE binned_channels (
    sequence bigserial PRIMARY KEY,
    guild_id text NOT NULL,
    channel_id text NOT NULL,
    -- The channel as it was. JSON null once it has left the bin.
    channel jsonb NOT NULL,
    -- The overwrites that it has in the bin.
    overwrites jsonb NOT NULL,
    is_hidden boolean NOT NULL,
    binned_at timestamptz NOT NULL,
    binned_by text,
    restore_job_id uuid NOT NULL,
    delete_at timestamptz,
    notified_at timestamptz,
    -- The mirror has seen it change, so Discord is to be asked whether it is still in the bin.
    is_in_doubt boolean NOT NULL DEFAULT false,
    left_at timestamptz
);
CREATE UNIQUE INDEX binned_channels_staying ON binned_channels (guild_id, channel_id)
WHERE left_at IS NULL;
CREATE INDEX binned_channels_left ON binned_channels (guild_id, left_at) WHERE left_at IS NOT NULL;

-- migrate:down
DROP TABLE binned_channels;
