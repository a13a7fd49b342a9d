-- migrate:up
-- When the data was last loaded from a dump, since loading one runs this query again.
CREATE MATERIALIZED VIEW last_load AS SELECT now()::timestamptz AS loaded_at;

ALTER TABLE authorizations
    -- By Postgres's clock, as `last_load` is.
    ADD COLUMN saved_at timestamptz NOT NULL DEFAULT now(),
    -- When Discord refused tokens that came from a backup. The user has to consent again.
    ADD COLUMN stale_since timestamptz;

-- migrate:down
