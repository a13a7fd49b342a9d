-- migrate:up
CREATE TABLE plans (code text PRIMARY KEY, terms jsonb NOT NULL);

CREATE TABLE grants (
    guild_id text PRIMARY KEY,
    plan_code text NOT NULL REFERENCES plans,
    ends_at timestamptz
);

-- The licence as last published.
CREATE TABLE licenses (guild_id text PRIMARY KEY, license jsonb NOT NULL);

-- migrate:down
