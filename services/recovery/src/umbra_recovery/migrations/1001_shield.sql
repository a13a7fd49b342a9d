-- migrate:up

-- A job also switches the shield or a lockdown, which does not wait for a restore.
ALTER TABLE restore_jobs ADD COLUMN purpose text NOT NULL DEFAULT 'restore';
DROP INDEX restore_jobs_one_at_a_time;
CREATE UNIQUE INDEX restore_jobs_one_at_a_time ON restore_jobs (guild_id)
WHERE finished_at IS NULL AND usable_at IS NULL AND purpose = 'restore';

-- As they were last published.
ALTER TABLE protection ADD COLUMN manager_role_ids text[] NOT NULL DEFAULT '{}';

-- The shield and the lockdown, each with the ledger of what it has changed. A row that has ended
-- stays, so that an earlier instant can be seen without it.
CREATE TABLE covers (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    kind text NOT NULL,
    is_active boolean NOT NULL,
    -- The permissions that it keeps off roles.
    mask bigint NOT NULL,
    body jsonb NOT NULL,
    -- When a job must be started for it, or a lockdown's pause of invites renewed.
    due_at timestamptz,
    since timestamptz NOT NULL,
    ended_at timestamptz
);
CREATE UNIQUE INDEX covers_open ON covers (guild_id, kind) WHERE ended_at IS NULL;
CREATE INDEX covers_by_guild ON covers (guild_id, since);
CREATE INDEX covers_due ON covers (due_at) WHERE due_at IS NOT NULL;

-- Changes under the shield that have yet to be looked at.
CREATE TABLE shield_checks (
    sequence bigserial PRIMARY KEY,
    guild_id text NOT NULL,
    -- power: a role or an overwrite gained some. channel: it is new, or its denies changed.
    -- member: they gained role_id.
    kind text NOT NULL,
    item_id text NOT NULL,
    role_id text NOT NULL,
    seen_at timestamptz NOT NULL
);

CREATE TABLE held_bots (
    guild_id text NOT NULL,
    bot_id text NOT NULL,
    role_id text NOT NULL,
    name text NOT NULL,
    taken bigint NOT NULL,
    is_disarmed boolean NOT NULL DEFAULT false,
    added_by text,
    held_at timestamptz NOT NULL,
    PRIMARY KEY (guild_id, bot_id)
);

CREATE TABLE elevation_approvals (
    guild_id text NOT NULL,
    user_id text NOT NULL,
    name text NOT NULL,
    factor_ids uuid[] NOT NULL,
    role_ids text[] NOT NULL,
    approved_at timestamptz NOT NULL,
    PRIMARY KEY (guild_id, user_id)
);

CREATE TABLE elevations (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    user_id text NOT NULL,
    name text NOT NULL,
    permissions bigint NOT NULL,
    -- The role that carries the power. It gets none until its id is here.
    role_id text,
    -- The roles that the power comes from. It ends if the member loses one.
    basis_role_ids text[] NOT NULL,
    -- The roles that outranked the member beforehand.
    senior_role_ids text[] NOT NULL,
    started_at timestamptz NOT NULL,
    ends_at timestamptz NOT NULL,
    stop_reason text,
    ended_by text,
    ended_at timestamptz
);
CREATE INDEX elevations_by_guild ON elevations (guild_id, id);
CREATE UNIQUE INDEX elevations_open ON elevations (guild_id, user_id) WHERE ended_at IS NULL;

-- migrate:down
DROP TABLE elevations, elevation_approvals, held_bots, shield_checks, covers;
DROP INDEX restore_jobs_one_at_a_time;
ALTER TABLE restore_jobs DROP COLUMN purpose;
ALTER TABLE protection DROP COLUMN manager_role_ids;
CREATE UNIQUE INDEX restore_jobs_one_at_a_time ON restore_jobs (guild_id)
WHERE finished_at IS NULL AND usable_at IS NULL;
