-- migrate:up
ALTER TABLE restore_jobs
    -- When roles, channels and staff were back. The other members may take a day more.
    ADD COLUMN usable_at timestamptz,
    ADD COLUMN expected_end timestamptz;

-- An undo need not wait for the last members of an earlier restore.
DROP INDEX restore_jobs_one_at_a_time;
CREATE UNIQUE INDEX restore_jobs_one_at_a_time ON restore_jobs (guild_id)
WHERE finished_at IS NULL AND usable_at IS NULL;
CREATE INDEX restore_jobs_open ON restore_jobs (guild_id) WHERE finished_at IS NULL;
CREATE INDEX restore_steps_open ON restore_steps (job_id, number) WHERE status IN ('pending', 'sent');

-- Members' steps, as compressed JSON, until their turn comes to be rows of restore_steps.
CREATE TABLE restore_backlog (
    job_id uuid NOT NULL REFERENCES restore_jobs ON DELETE CASCADE,
    -- The number of the step before the page's first.
    before_number integer NOT NULL,
    loads jsonb NOT NULL,
    steps bytea NOT NULL,
    PRIMARY KEY (job_id, before_number)
);

-- migrate:down
DROP TABLE restore_backlog;
DROP INDEX restore_jobs_one_at_a_time, restore_jobs_open, restore_steps_open;
ALTER TABLE restore_jobs DROP COLUMN usable_at, DROP COLUMN expected_end;
CREATE UNIQUE INDEX restore_jobs_one_at_a_time ON restore_jobs (guild_id) WHERE finished_at IS NULL;
