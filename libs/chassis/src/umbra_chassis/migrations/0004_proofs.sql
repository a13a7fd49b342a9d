-- migrate:up

-- Each user's second factors, as the gateway last listed them.
CREATE TABLE known_factors (
    user_id text PRIMARY KEY,
    factor_ids uuid[] NOT NULL
);

-- Calls that wait for the owner's proof, or for their time.
CREATE TABLE pending_actions (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    asked_by text NOT NULL,
    locale text NOT NULL,
    operation text NOT NULL,
    -- Dropped at the end, since it may hold a secret.
    request bytea,
    digest text NOT NULL,
    action text NOT NULL,
    subject text NOT NULL,
    asked_at timestamptz NOT NULL,
    due_at timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'waiting',
    -- The time that it is due, then that of a retry, or the end of a run's lease.
    next_run_at timestamptz NOT NULL,
    run_id uuid,
    -- Set in the transaction of the call's effect.
    is_applied boolean NOT NULL DEFAULT false,
    ended_at timestamptz,
    -- Who confirmed or cancelled it.
    decided_by text,
    reply jsonb,
    problem jsonb
);
CREATE UNIQUE INDEX pending_actions_once ON pending_actions (guild_id, digest, asked_by)
WHERE ended_at IS NULL;

-- migrate:down
