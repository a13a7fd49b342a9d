-- migrate:up
ALTER TABLE attempts
    -- Set on the order for an upgrade: the new plan's price, as the payer agreed to it.
    ADD COLUMN upgrade_monthly_krw integer,
    -- The code of the last answer that left the outcome unknown.
    ADD COLUMN last_reply text;

-- A successor stands beside the guild's subscription until its own first charge is settled.
ALTER TABLE subscriptions ADD COLUMN is_successor boolean NOT NULL DEFAULT false;
DROP INDEX one_live_subscription_a_guild;
CREATE UNIQUE INDEX one_live_subscription_a_guild ON subscriptions (guild_id, is_successor)
WHERE is_live;

-- A dump holds no rows of a materialized view: loading it runs the query again. So this is when
-- the data was last loaded from a dump, whoever did that.
CREATE MATERIALIZED VIEW last_load AS SELECT now()::timestamptz AS loaded_at;

-- One row. Nothing is charged while `cleared_load` differs from `last_load`.
CREATE TABLE reconciliation (
    is_only_row boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
    cleared_load timestamptz NOT NULL,
    daily_run_at timestamptz
);
INSERT INTO reconciliation (cleared_load) SELECT loaded_at FROM last_load;

-- migrate:down
