-- migrate:up

-- When the data was last loaded from a dump, since loading one runs this query again.
CREATE MATERIALIZED VIEW pending_actions_load AS SELECT now()::timestamptz AS loaded_at;
-- By Postgres's clock, as that is.
ALTER TABLE pending_actions ADD COLUMN saved_at timestamptz NOT NULL DEFAULT now();

-- migrate:down
