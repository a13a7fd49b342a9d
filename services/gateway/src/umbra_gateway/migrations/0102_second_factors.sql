-- migrate:up

CREATE TABLE factors (
    id uuid PRIMARY KEY,
    user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    kind text NOT NULL CHECK (kind IN ('totp', 'passkey')),
    name text,
    -- An authenticator's encrypted secret, or a passkey's public key.
    key bytea NOT NULL,
    credential_id bytea,
    -- The latest time step that was used, or a passkey's count of signatures.
    counter bigint NOT NULL,
    created_at timestamptz NOT NULL,
    last_used_at timestamptz NOT NULL,
    UNIQUE (user_id, credential_id)
);

CREATE TABLE recovery_codes (
    user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    code_hash bytea NOT NULL,
    PRIMARY KEY (user_id, code_hash)
);

-- What one login has begun and not yet answered. No other login can answer it.
CREATE TABLE challenges (
    session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
    purpose text NOT NULL CHECK (purpose IN ('new_totp', 'new_passkey', 'passkey')),
    -- A new authenticator's encrypted secret, or the bytes that a passkey must sign.
    value bytea NOT NULL,
    factor_name text,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (session_id, purpose)
);

CREATE TABLE proofs (
    session_id uuid PRIMARY KEY REFERENCES sessions ON DELETE CASCADE,
    -- Null for a recovery code.
    factor_id uuid REFERENCES factors ON DELETE CASCADE,
    proven_at timestamptz NOT NULL
);
CREATE INDEX proofs_by_factor ON proofs (factor_id);

CREATE TABLE wrong_codes (
    user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    tried_at timestamptz NOT NULL
);
CREATE INDEX wrong_codes_by_user ON wrong_codes (user_id);

CREATE TABLE factor_resets (
    user_id uuid PRIMARY KEY REFERENCES users ON DELETE CASCADE,
    due_at timestamptz NOT NULL
);

-- migrate:down
