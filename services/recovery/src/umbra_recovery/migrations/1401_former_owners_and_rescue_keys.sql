-- migrate:up
ALTER TABLE snapshots
    -- Who owned the guild when it was taken. Set when they hand the guild over.
    ADD COLUMN former_owner_id text,
    -- Until then they may copy it, and no user can destroy it.
    ADD COLUMN held_until timestamptz,
    -- A later owner has erased the guild's data, so it goes when it is no longer held.
    ADD COLUMN is_erased boolean NOT NULL DEFAULT false;
CREATE INDEX snapshots_of_former_owners ON snapshots (former_owner_id) WHERE held_until IS NOT NULL;

-- A key is its maker's, so a later owner cannot replace it.
CREATE TABLE rescue_keys (
    key_hash bytea PRIMARY KEY,
    guild_id text NOT NULL,
    owner_id text NOT NULL,
    created_at timestamptz NOT NULL,
    UNIQUE (guild_id, owner_id)
);

CREATE TABLE rescue_key_uses (
    key_hash bytea NOT NULL REFERENCES rescue_keys ON DELETE CASCADE,
    user_id text NOT NULL,
    used_at timestamptz NOT NULL,
    PRIMARY KEY (user_id, key_hash)
);

CREATE TABLE rescue_key_misses (user_id text NOT NULL, at timestamptz NOT NULL);
CREATE INDEX rescue_key_misses_by_user ON rescue_key_misses (user_id);

-- migrate:down
DROP TABLE rescue_key_misses, rescue_key_uses, rescue_keys;
ALTER TABLE snapshots DROP COLUMN former_owner_id, DROP COLUMN held_until, DROP COLUMN is_erased;
