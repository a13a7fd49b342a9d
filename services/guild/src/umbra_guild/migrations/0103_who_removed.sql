-- migrate:up
-- `*_unwatched`: anti-nuke was not watching, and it was neither the owner nor Umbra who did it.
ALTER TABLE members
    ADD COLUMN kicked_by text,
    ADD COLUMN kick_unwatched boolean NOT NULL DEFAULT false,
    ADD COLUMN banned_by text,
    ADD COLUMN ban_unwatched boolean NOT NULL DEFAULT false;
-- Earlier kicks were never judged. They count until the audit log names someone.
UPDATE members SET kick_unwatched = true WHERE kicked_at IS NOT NULL;

-- The incidents that recovery has told of, but for false alarms.
CREATE TABLE attacks (
    incident_id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    suspect_ids text[] NOT NULL,
    started_at timestamptz NOT NULL,
    ended_at timestamptz
);
CREATE INDEX attacks_by_guild ON attacks (guild_id);

-- migrate:down
