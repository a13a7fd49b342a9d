-- migrate:up
-- Pending actions of which the owner has heard, and the delegates not yet.
CREATE TABLE untold_actions (
    pending_id uuid PRIMARY KEY,
    event_id uuid NOT NULL,
    event jsonb NOT NULL,
    due_at timestamptz NOT NULL
);

-- migrate:down
