-- migrate:up
-- What an incident's alert says now. Each recipient's copy is a row of `messages`.
CREATE TABLE alerts (
    incident_id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    -- An `IncidentUpdated`.
    incident jsonb NOT NULL,
    -- The `RestoreWaiting` of its undo, until that goes on.
    waiting jsonb,
    started_at timestamptz,
    -- Channels made since then that are Umbra's own work.
    recreated_ids text[] NOT NULL DEFAULT '{}',
    updated_at timestamptz NOT NULL
);
CREATE INDEX alerts_of_guild ON alerts (guild_id);

-- A pending row with a `discord_message_id` is a message that waits to be edited.
ALTER TABLE messages
    ADD COLUMN incident_id uuid REFERENCES alerts ON DELETE CASCADE,
    -- How often its words have changed. For a gathered flood, how many events followed the first.
    ADD COLUMN revision integer NOT NULL DEFAULT 0,
    -- When its last copy was given up, because it was gone or could not be edited.
    ADD COLUMN abandoned_at timestamptz;
CREATE UNIQUE INDEX messages_one_alert ON messages (incident_id, recipient_type, coalesce(user_id, ''))
WHERE incident_id IS NOT NULL;

CREATE TABLE binned_channels (
    guild_id text NOT NULL,
    channel_id text NOT NULL,
    PRIMARY KEY (guild_id, channel_id)
);

CREATE TABLE unreachable_owners (
    guild_id text PRIMARY KEY,
    owner_id text NOT NULL
);

-- migrate:down
