-- migrate:up
ALTER TABLE incidents
    -- When its report must be worked out again. Every incident so far needs its first.
    ADD COLUMN report_due_at timestamptz DEFAULT now(),
    -- Changes in the guild may still change its report.
    ADD COLUMN is_followed boolean NOT NULL DEFAULT true;
CREATE INDEX incidents_followed ON incidents (guild_id) WHERE is_followed;
CREATE INDEX incidents_report_due ON incidents (report_due_at) WHERE report_due_at IS NOT NULL;

CREATE TABLE protection (
    guild_id text PRIMARY KEY,
    -- As last published.
    suspect_ids text[] NOT NULL DEFAULT '{}',
    -- The owner, if Discord refuses Umbra's DMs to them.
    dm_blocker_id text,
    -- Umbra's permissions and rank as last seen, and when to look again.
    power jsonb NOT NULL DEFAULT 'null',
    power_due_at timestamptz
);
CREATE INDEX protection_power_due ON protection (power_due_at) WHERE power_due_at IS NOT NULL;
INSERT INTO protection (guild_id, power_due_at) SELECT guild_id, now() FROM mirrors;

-- migrate:down
DROP TABLE protection;
ALTER TABLE incidents DROP COLUMN report_due_at, DROP COLUMN is_followed;
