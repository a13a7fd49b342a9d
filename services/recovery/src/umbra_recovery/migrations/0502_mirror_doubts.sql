-- migrate:up
ALTER TABLE mirrors
    -- When the bot received the last event that the mirror has had.
    ADD COLUMN heard_at timestamptz NOT NULL DEFAULT 'epoch',
    -- Up to this time, audit entries may be missing from those that are stored.
    ADD COLUMN log_lacks_until timestamptz NOT NULL DEFAULT now(),
    -- The next routine fetch.
    ADD COLUMN refetch_at timestamptz NOT NULL DEFAULT now() + random() * interval '6 hours';
UPDATE mirrors SET heard_at = synced_at;

-- What a gap has left to find out. sync/doubts.py lists the subjects.
CREATE TABLE mirror_doubts (
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    subject text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    priority integer NOT NULL,
    due_at timestamptz NOT NULL,
    -- New with every gap, so that work which began before the gap cannot settle it.
    version bigserial NOT NULL,
    PRIMARY KEY (guild_id, subject)
);
CREATE INDEX mirror_doubts_in_order ON mirror_doubts (subject, priority DESC, version);

-- Those that will be worked on. A stale mirror's are settled by its full fetch.
CREATE VIEW open_doubts AS
SELECT mirror_doubts.* FROM mirror_doubts
JOIN mirrors ON mirrors.guild_id = mirror_doubts.guild_id
JOIN known_guilds ON known_guilds.guild_id = mirror_doubts.guild_id
WHERE NOT is_stale AND kicked_at IS NULL AND status = 'active'
AND entitlement @> '{"status": "active", "features": ["live_sync"]}';

-- migrate:down
DROP VIEW open_doubts;
DROP TABLE mirror_doubts;
ALTER TABLE mirrors DROP COLUMN heard_at, DROP COLUMN log_lacks_until, DROP COLUMN refetch_at;
