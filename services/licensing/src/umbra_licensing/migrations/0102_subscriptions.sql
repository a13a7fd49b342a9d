-- migrate:up
-- Each guild's live subscription, as billing last published it.
CREATE TABLE subscriptions (
    guild_id text PRIMARY KEY,
    subscription jsonb NOT NULL,
    published_at timestamptz NOT NULL
);

-- When time alone may next change the licence.
ALTER TABLE licenses ADD COLUMN review_at timestamptz;
-- A digest of the plans, and of whether billing is on, that the licence was worked out under.
ALTER TABLE licenses ADD COLUMN revision text NOT NULL DEFAULT '';

-- migrate:down
