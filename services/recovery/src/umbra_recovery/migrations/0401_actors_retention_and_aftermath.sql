-- migrate:up
ALTER TABLE mirrors
    -- When the licence stopped covering live sync. Later events are not applied.
    ADD COLUMN paused_at timestamptz,
    -- Set from a kick until the mirror has been frozen as a snapshot.
    ADD COLUMN kicked_at timestamptz,
    ADD COLUMN audited_at timestamptz,
    ADD COLUMN lacks_images boolean NOT NULL DEFAULT false;
UPDATE mirrors SET paused_at = synced_at WHERE guild_id IN (
    SELECT guild_id FROM known_guilds
    WHERE NOT entitlement @> '{"status": "active", "features": ["live_sync"]}'
);

ALTER TABLE journal
    ADD COLUMN actor_id text,
    ADD COLUMN actor_name text,
    -- For a change that only a fetch revealed: the earliest that it may have happened.
    ADD COLUMN missed_since timestamptz;

-- Audit entries, kept because one may arrive before the change that it explains.
CREATE TABLE deeds (
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    id text NOT NULL,
    at timestamptz NOT NULL,
    deed jsonb NOT NULL,
    PRIMARY KEY (guild_id, id)
);
CREATE INDEX deeds_by_time ON deeds (guild_id, at);

-- The limits that a guild's snapshots are kept under. They follow a downgrade only after a warning.
CREATE TABLE retention (
    guild_id text PRIMARY KEY,
    terms jsonb NOT NULL,
    -- When the daily work was last done.
    tended_at timestamptz NOT NULL DEFAULT now()
);
INSERT INTO retention (guild_id, terms)
SELECT guild_id, jsonb_build_object(
    'limits', entitlement -> 'limits',
    'suspended_at', CASE WHEN entitlement ->> 'status' <> 'active' THEN now() END
)
FROM known_guilds WHERE (entitlement #>> '{limits,retention_days}')::integer > 0;

ALTER TABLE restore_steps
    -- When it was last sent or answered.
    ADD COLUMN ended_at timestamptz,
    -- A create that was sent again, so Discord may yet carry out the first.
    ADD COLUMN was_resent boolean NOT NULL DEFAULT false;

-- Guilds with anti-nuke on. Nothing from before `since` counts.
CREATE TABLE antinuke_watches (
    guild_id text PRIMARY KEY,
    since double precision NOT NULL
);
INSERT INTO antinuke_watches (guild_id, since)
SELECT guild_id, extract(epoch FROM now()) FROM known_guilds
WHERE status = 'active' AND profile @> '{"config": {"antinuke_enabled": true}}'
AND entitlement @> '{"status": "active", "features": ["antinuke_detect"]}';

-- Changes that the detector has yet to account for.
CREATE TABLE antinuke_sightings (
    sequence bigserial PRIMARY KEY,
    guild_id text NOT NULL,
    partition integer NOT NULL,
    action jsonb NOT NULL
);

-- Its workflow has work to do.
ALTER TABLE incidents ADD COLUMN is_pending boolean NOT NULL DEFAULT false;
CREATE INDEX incidents_pending ON incidents (id) WHERE is_pending;

-- Members whom an attacker threw out, as they were. They get their roles when they return.
CREATE TABLE absentees (
    guild_id text NOT NULL,
    user_id text NOT NULL,
    incident_id uuid NOT NULL REFERENCES incidents ON DELETE CASCADE,
    member jsonb NOT NULL,
    noted_at timestamptz NOT NULL,
    is_back boolean NOT NULL,
    PRIMARY KEY (guild_id, user_id)
);
CREATE INDEX absentees_back ON absentees (guild_id) WHERE is_back;

-- migrate:down
DROP TABLE absentees, antinuke_sightings, antinuke_watches, retention, deeds;
ALTER TABLE incidents DROP COLUMN is_pending;
ALTER TABLE restore_steps DROP COLUMN ended_at, DROP COLUMN was_resent;
ALTER TABLE journal DROP COLUMN actor_id, DROP COLUMN actor_name, DROP COLUMN missed_since;
ALTER TABLE mirrors
    DROP COLUMN paused_at, DROP COLUMN kicked_at, DROP COLUMN audited_at, DROP COLUMN lacks_images;
