-- migrate:up
-- A row is now one recipient's copy, with an id of its own. It holds the event, and is put into
-- words when it is sent or read.
ALTER TABLE messages
    ADD COLUMN event_id uuid,
    ADD COLUMN event jsonb,
    ADD COLUMN recipient_type text NOT NULL DEFAULT 'dm'
        CHECK (recipient_type IN ('dm', 'channel', 'dashboard')),
    -- Messages with one subject are not repeated within an hour.
    ADD COLUMN subject text,
    -- With `content`, the last request made of Discord, which may have succeeded unnoticed.
    ADD COLUMN channel_id text,
    ADD COLUMN discord_message_id text,
    ADD COLUMN reason text,
    ADD COLUMN traceparent text,
    ALTER COLUMN content DROP NOT NULL,
    DROP CONSTRAINT messages_state_check,
    ADD CONSTRAINT messages_state_check
        CHECK (state IN ('pending', 'sent', 'failed', 'suppressed'));
UPDATE messages SET event_id = id;
ALTER TABLE messages ALTER COLUMN event_id SET NOT NULL;

DROP INDEX messages_due;
CREATE INDEX messages_queue ON messages (urgent DESC, id) WHERE state = 'pending';
CREATE INDEX messages_of_guild ON messages (guild_id, id);
CREATE INDEX messages_inbox ON messages (user_id, id) WHERE recipient_type = 'dashboard';
CREATE INDEX messages_subject ON messages (subject, created_at) WHERE subject IS NOT NULL;
CREATE UNIQUE INDEX messages_one_post ON messages (event_id) WHERE recipient_type = 'channel';

CREATE TABLE readers (
    user_id text PRIMARY KEY,
    chosen_locale text,
    discord_locale text,
    muted text[] NOT NULL DEFAULT '{}'
);

-- migrate:down
