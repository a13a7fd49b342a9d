-- migrate:up

-- The journal and its audit entries are partitioned by the day on which a row may go.
-- sync/partitions.py explains the scheme.

-- The first midnight after the retention has run out. A long retention takes only every second,
-- fourth, ... midnight, so that each plan needs 7 to 14 partitions.
CREATE FUNCTION expiry(at timestamptz, days integer) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT to_timestamp(
        86400 * 2 ^ floor(ln(greatest(days, 7) / 7 + 0.5::float8) / ln(2::float8)) * (1 + floor(
            (date_part('epoch', at - to_timestamp(0)) / 86400 + coalesce(days, 1))
            / 2 ^ floor(ln(greatest(days, 7) / 7 + 0.5::float8) / ln(2::float8))
        ))
    )
$$;

ALTER TABLE retention ADD COLUMN days integer NOT NULL
    GENERATED ALWAYS AS (greatest((terms #>> '{limits,retention_days}')::integer, 1)) STORED;

-- Earlier rows have outlived the guild's retention. They are never read, and wait to be dropped.
ALTER TABLE mirrors ADD COLUMN expired_before timestamptz NOT NULL DEFAULT 'epoch';

-- The old tables become partitions that are due at once, so no row is copied here.
ALTER TABLE journal RENAME TO journal_19700101;
ALTER TABLE journal_19700101
    ADD COLUMN expires_at timestamptz NOT NULL DEFAULT 'epoch', DROP CONSTRAINT journal_pkey;
ALTER INDEX journal_by_time RENAME TO journal_19700101_guild_id_at_idx;

CREATE TABLE journal (
    sequence bigint NOT NULL DEFAULT nextval('journal_sequence_seq'),
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    at timestamptz NOT NULL,
    kind text NOT NULL,
    item_id text NOT NULL,
    before jsonb NOT NULL,
    after jsonb NOT NULL,
    is_fallout boolean NOT NULL,
    actor_id text,
    actor_name text,
    missed_since timestamptz,
    expires_at timestamptz NOT NULL DEFAULT 'epoch',
    PRIMARY KEY (sequence, expires_at)
) PARTITION BY RANGE (expires_at);
CREATE INDEX journal_by_time ON journal (guild_id, at);
ALTER SEQUENCE journal_sequence_seq OWNED BY journal.sequence;
ALTER TABLE journal ATTACH PARTITION journal_19700101
    FOR VALUES FROM ('1970-01-01 00:00+00') TO ('1970-01-02 00:00+00');
CREATE TABLE journal_overflow PARTITION OF journal DEFAULT;

ALTER TABLE deeds RENAME TO deeds_19700101;
ALTER TABLE deeds_19700101
    ADD COLUMN expires_at timestamptz NOT NULL DEFAULT 'epoch', DROP CONSTRAINT deeds_pkey;
ALTER INDEX deeds_by_time RENAME TO deeds_19700101_guild_id_at_idx;

-- A unique key would have to include `expires_at`, so the insert looks for a double itself.
CREATE TABLE deeds (
    guild_id text NOT NULL REFERENCES mirrors ON DELETE CASCADE,
    id text NOT NULL,
    at timestamptz NOT NULL,
    deed jsonb NOT NULL,
    expires_at timestamptz NOT NULL DEFAULT 'epoch'
) PARTITION BY RANGE (expires_at);
CREATE INDEX deeds_by_time ON deeds (guild_id, at);
ALTER TABLE deeds ATTACH PARTITION deeds_19700101
    FOR VALUES FROM ('1970-01-01 00:00+00') TO ('1970-01-02 00:00+00');
CREATE TABLE deeds_overflow PARTITION OF deeds DEFAULT;

-- migrate:down
