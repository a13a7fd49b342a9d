-- migrate:up
ALTER TABLE guilds
    -- Since when Discord has answered nothing but Unknown Guild.
    ADD COLUMN unknown_since timestamptz,
    ADD COLUMN erased_for_absence boolean NOT NULL DEFAULT false;
CREATE INDEX guilds_by_owner ON guilds ((profile ->> 'owner_discord_id'));
CREATE INDEX guilds_by_age ON guilds (status, observed_at);

-- Who has logged in to Umbra.
CREATE TABLE users (
    discord_user_id text PRIMARY KEY,
    user_id uuid NOT NULL
);

-- A user has one authorisation of the application, whichever guilds they joined with it.
CREATE TABLE authorizations (
    user_id text PRIMARY KEY,
    access_token bytea NOT NULL,
    refresh_token bytea NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX authorizations_by_expiry ON authorizations (expires_at);

CREATE TABLE members (
    guild_id text NOT NULL,
    user_id text NOT NULL REFERENCES authorizations ON DELETE CASCADE,
    consented_at timestamptz NOT NULL,
    role_ids text[] NOT NULL,
    joined_at timestamptz NOT NULL,
    -- NULL while they are in the guild.
    left_at timestamptz,
    kicked_at timestamptz,
    banned_at timestamptz,
    ban_stands boolean NOT NULL DEFAULT false,
    PRIMARY KEY (guild_id, user_id)
);
CREATE INDEX members_by_user ON members (user_id);

CREATE TABLE member_restores (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    requested_by text,
    created_at timestamptz NOT NULL,
    finished_at timestamptz
);
CREATE INDEX member_restores_by_guild ON member_restores (guild_id, id);
CREATE UNIQUE INDEX one_member_restore_a_guild ON member_restores (guild_id) WHERE finished_at IS NULL;

CREATE TABLE member_restore_items (
    job_id uuid NOT NULL REFERENCES member_restores ON DELETE CASCADE,
    guild_id text NOT NULL,
    user_id text NOT NULL,
    -- Its place in the job. Jobs of several guilds take turns by it.
    turn integer NOT NULL,
    -- As they stood when the job began: a return that is only half recorded changes the member's.
    role_ids text[] NOT NULL,
    withheld_role_ids text[] NOT NULL DEFAULT '{}',
    attempts integer NOT NULL DEFAULT 0,
    claimed_until timestamptz,
    outcome text,
    PRIMARY KEY (job_id, user_id),
    FOREIGN KEY (guild_id, user_id) REFERENCES members ON DELETE CASCADE
);
CREATE INDEX member_restore_items_open ON member_restore_items (turn) WHERE outcome IS NULL;
CREATE INDEX member_restore_items_by_member ON member_restore_items (guild_id, user_id);

-- migrate:down
