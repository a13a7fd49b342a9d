-- migrate:up
ALTER TABLE retention ADD COLUMN needs_first_snapshot boolean NOT NULL DEFAULT true;
UPDATE retention SET needs_first_snapshot = false
WHERE guild_id IN (SELECT guild_id FROM snapshots WHERE summary ->> 'trigger' <> 'import');
CREATE INDEX retention_needs_first_snapshot ON retention (tended_at) WHERE needs_first_snapshot;

ALTER TABLE snapshots
    -- It has been compared with the last good one before it.
    ADD COLUMN is_judged boolean NOT NULL DEFAULT false,
    -- If it has lost much against that one: since when the guild's snapshots have.
    ADD COLUMN lost_since timestamptz;

-- migrate:down
ALTER TABLE snapshots DROP COLUMN is_judged, DROP COLUMN lost_since;
ALTER TABLE retention DROP COLUMN needs_first_snapshot;
