-- migrate:up
-- Where an owner is told besides their DMs: a webhook in another server, or an e-mail address.
CREATE TABLE contacts (
    id uuid PRIMARY KEY,
    guild_id text NOT NULL,
    owner_id text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('webhook', 'email')),
    -- The webhook's id, or the e-mail address.
    address text NOT NULL,
    name text NOT NULL,
    sealed_token bytea,
    code_hash bytea,
    -- A removed contact stays until the messages that wait for it have gone out.
    state text NOT NULL CHECK (state IN ('unconfirmed', 'working', 'failing', 'gone', 'removed')),
    added_at timestamptz NOT NULL,
    checked_at timestamptz NOT NULL,
    -- Of an unconfirmed address, and of a former owner's contacts.
    expires_at timestamptz
);
CREATE UNIQUE INDEX contacts_once ON contacts (guild_id, owner_id, lower(address))
WHERE state <> 'removed';
CREATE INDEX contacts_of_owner ON contacts (owner_id);

-- What a rate limit has counted, until it no longer counts.
CREATE TABLE contact_attempts (
    key bytea NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX contact_attempts_by_key ON contact_attempts (key);

-- For an e-mail, `discord_message_id` holds its Message-ID.
ALTER TABLE messages
    ADD COLUMN contact_id uuid,
    DROP CONSTRAINT messages_recipient_type_check,
    ADD CONSTRAINT messages_recipient_type_check
        CHECK (recipient_type IN ('dm', 'channel', 'dashboard', 'webhook', 'email'));
DROP INDEX messages_one_alert;
CREATE UNIQUE INDEX messages_one_alert
ON messages (incident_id, recipient_type, coalesce(contact_id::text, user_id, ''), kind, urgent)
WHERE incident_id IS NOT NULL;

-- migrate:down
