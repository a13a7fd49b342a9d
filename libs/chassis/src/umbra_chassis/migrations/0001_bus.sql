-- migrate:up

-- `position` is given by the relay, without gaps, so that a consumer can tell when one is missing.
CREATE TABLE outbox (
    sequence bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id uuid NOT NULL,
    event_type text NOT NULL,
    ordering_key text NOT NULL,
    envelope json NOT NULL,
    occurred_at timestamptz NOT NULL DEFAULT now(),
    position bigint,
    published_at timestamptz
);
CREATE INDEX outbox_pending ON outbox (sequence) WHERE position IS NULL;
CREATE UNIQUE INDEX outbox_position ON outbox (position) WHERE position IS NOT NULL;

CREATE TABLE outbox_head (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    position bigint NOT NULL
);
INSERT INTO outbox_head (position) VALUES (0);

CREATE TABLE inbox_cursors (
    producer text PRIMARY KEY,
    position bigint NOT NULL DEFAULT 0
);

CREATE TABLE inbox (
    event_id uuid PRIMARY KEY,
    received_at timestamptz NOT NULL DEFAULT now()
);

-- Events that failed, and those of the same producer and key that wait behind them.
CREATE TABLE held_events (
    event_id uuid PRIMARY KEY,
    producer text NOT NULL,
    ordering_key text NOT NULL,
    position bigint NOT NULL,
    event_type text NOT NULL,
    envelope json NOT NULL,
    attempts integer NOT NULL,
    last_error text NOT NULL,
    -- NULL marks a dead letter.
    next_attempt_at timestamptz
);
CREATE INDEX held_events_queue ON held_events (producer, ordering_key, position);

-- migrate:down
