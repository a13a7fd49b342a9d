-- migrate:up
-- The plans as licensing last published them.
CREATE TABLE plans (code text PRIMARY KEY, terms jsonb NOT NULL);

CREATE TABLE customers (user_id text PRIMARY KEY, customer_key text NOT NULL UNIQUE);

CREATE TABLE cards (
    id uuid PRIMARY KEY,
    user_id text NOT NULL REFERENCES customers,
    -- Of the auth key, so that a repeated registration finds its card.
    auth_digest text NOT NULL UNIQUE,
    -- Null once Toss has deleted the key.
    sealed_key bytea,
    company text NOT NULL,
    masked_number text NOT NULL,
    created_at timestamptz NOT NULL,
    deleted_at timestamptz
);
CREATE INDEX cards_by_user ON cards (user_id);

-- The columns beside `agreement` repeat the parts of it that are searched.
CREATE TABLE subscriptions (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    payer_id text NOT NULL REFERENCES customers,
    card_id uuid REFERENCES cards,
    is_live boolean NOT NULL,
    due_at timestamptz,
    agreement jsonb NOT NULL
);
CREATE UNIQUE INDEX one_live_subscription_a_guild ON subscriptions (guild_id) WHERE is_live;
CREATE INDEX subscriptions_by_payer ON subscriptions (payer_id);
CREATE INDEX subscriptions_by_due_time ON subscriptions (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE attempts (
    id uuid PRIMARY KEY,
    subscription_id uuid NOT NULL REFERENCES subscriptions,
    guild_id text NOT NULL,
    payer_id text NOT NULL,
    card_id uuid NOT NULL REFERENCES cards,
    order_id text NOT NULL UNIQUE,
    idempotency_key text NOT NULL UNIQUE,
    plan_code text NOT NULL,
    amount_krw integer NOT NULL CHECK (amount_krw > 0),
    covers_until timestamptz NOT NULL,
    -- False for the extra try after a change of card, whose decline costs the payer nothing.
    is_scheduled boolean NOT NULL,
    created_at timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'pending'
        CHECK (status IN ('pending', 'succeeded', 'declined', 'failed')),
    sends integer NOT NULL DEFAULT 1,
    last_sent_at timestamptz NOT NULL,
    check_at timestamptz NOT NULL,
    failure_code text,
    payment_key text,
    receipt_url text,
    refunded_krw integer NOT NULL DEFAULT 0 CHECK (refunded_krw BETWEEN 0 AND amount_krw)
);
CREATE UNIQUE INDEX one_open_order_a_subscription ON attempts (subscription_id)
WHERE status = 'pending';
CREATE INDEX attempts_by_payer ON attempts (payer_id, id);
CREATE INDEX attempts_by_guild ON attempts (guild_id, id);

-- The id is also the idempotency key.
CREATE TABLE refunds (
    id uuid PRIMARY KEY,
    attempt_id uuid NOT NULL REFERENCES attempts,
    amount_krw integer NOT NULL CHECK (amount_krw > 0),
    reason text NOT NULL,
    created_at timestamptz NOT NULL,
    check_at timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'succeeded', 'failed')),
    failure_code text
);
CREATE UNIQUE INDEX one_open_refund_a_payment ON refunds (attempt_id) WHERE status = 'pending';

-- The body is not kept, since it may hold a billing key.
CREATE TABLE webhooks (
    digest text PRIMARY KEY,
    transmission_id text,
    event_type text NOT NULL,
    -- Null when it names no order of ours.
    attempt_id uuid REFERENCES attempts,
    received_at timestamptz NOT NULL,
    -- Null when there is nothing, or nothing more, to verify.
    check_at timestamptz
);
CREATE INDEX webhooks_to_verify ON webhooks (check_at) WHERE check_at IS NOT NULL;

-- migrate:down
