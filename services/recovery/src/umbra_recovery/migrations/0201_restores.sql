-- migrate:up
CREATE TABLE restore_previews (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    -- The target, the selection and what the plan would do, as compressed JSON.
    proposal bytea NOT NULL,
    created_at timestamptz NOT NULL
);

CREATE TABLE restore_jobs (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    preview_id uuid NOT NULL UNIQUE,
    status text NOT NULL DEFAULT 'running',
    requested_by text,
    locale text NOT NULL,
    target_at timestamptz NOT NULL,
    snapshot_id uuid,
    incident_id uuid,
    pre_restore_snapshot_id uuid,
    steps_total integer NOT NULL,
    waiting_until timestamptz,
    waiting_reason text,
    summary jsonb NOT NULL DEFAULT '{}',
    skipped jsonb NOT NULL DEFAULT '[]',
    error text,
    traceparent text,
    created_at timestamptz NOT NULL,
    finished_at timestamptz
);
CREATE INDEX restore_jobs_by_guild ON restore_jobs (guild_id, id);
CREATE UNIQUE INDEX restore_jobs_one_at_a_time ON restore_jobs (guild_id) WHERE finished_at IS NULL;

CREATE TABLE restore_steps (
    job_id uuid NOT NULL REFERENCES restore_jobs ON DELETE CASCADE,
    number integer NOT NULL,
    action text NOT NULL,
    name text NOT NULL,
    bucket text NOT NULL,
    step jsonb NOT NULL,
    -- pending; sent (a create whose outcome is not known); done; skipped
    status text NOT NULL DEFAULT 'pending',
    new_id text,
    refusal text,
    PRIMARY KEY (job_id, number)
);

-- Ids that name the same object: it was recreated, or adopted for one in a file.
CREATE TABLE restore_ids (
    guild_id text NOT NULL,
    old_id text NOT NULL,
    new_id text NOT NULL,
    sequence bigserial NOT NULL,
    announced boolean NOT NULL,
    PRIMARY KEY (guild_id, old_id, new_id)
);

-- migrate:down
DROP TABLE restore_ids, restore_steps, restore_jobs, restore_previews;
