-- migrate:up
CREATE TABLE origins (
    guild_id text NOT NULL,
    item_id text NOT NULL,
    kind text NOT NULL,
    maker_id text,
    is_bot_made boolean NOT NULL,
    born_at double precision,
    -- Once it is deleted. A restore may still bring it back, and then its maker matters again.
    gone_at timestamptz,
    PRIMARY KEY (guild_id, item_id)
);

ALTER TABLE mirrors ADD COLUMN lacks_origins boolean NOT NULL DEFAULT true;
CREATE INDEX mirrors_lacking_origins ON mirrors (guild_id) WHERE lacks_origins;

-- A notice waits here a moment, to gather what follows and to see whether an attack does.
CREATE TABLE waiting_notices (
    sequence bigserial PRIMARY KEY,
    guild_id text NOT NULL,
    hit jsonb NOT NULL,
    due_at timestamptz NOT NULL
);

ALTER TABLE incidents ADD COLUMN is_notice boolean NOT NULL DEFAULT false;

-- migrate:down
DELETE FROM incidents WHERE is_notice;
ALTER TABLE incidents DROP COLUMN is_notice;
DROP TABLE waiting_notices;
ALTER TABLE mirrors DROP COLUMN lacks_origins;
DROP TABLE origins;
