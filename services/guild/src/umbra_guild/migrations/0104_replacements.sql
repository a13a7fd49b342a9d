-- migrate:up
-- Who agrees to be added to the server that replaces this one, should it be lost.
CREATE TABLE replacement_consents (
    guild_id text NOT NULL,
    user_id text NOT NULL,
    -- A consent is good for one replacement.
    used_by_guild_id text,
    PRIMARY KEY (guild_id, user_id),
    FOREIGN KEY (guild_id, user_id) REFERENCES members ON DELETE CASCADE
);

-- What restores have made in a guild, by the ids that the objects had here or in a lost guild.
CREATE TABLE recreated_ids (
    guild_id text NOT NULL,
    old_id text NOT NULL,
    new_id text NOT NULL,
    PRIMARY KEY (guild_id, old_id)
);

-- Recovery's restores that are still making roles and channels.
CREATE TABLE rebuilds (
    restore_job_id uuid PRIMARY KEY,
    guild_id text NOT NULL
);

ALTER TABLE member_restores ADD COLUMN source_guild_id text;
-- With `into_guild_id`, an item's `guild_id` is the lost guild, so that a withdrawal there ends it.
ALTER TABLE member_restore_items
    ADD COLUMN into_guild_id text,
    ADD COLUMN missing_role_ids text[] NOT NULL DEFAULT '{}';

-- migrate:down
