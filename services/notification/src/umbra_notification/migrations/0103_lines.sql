-- migrate:up
-- Without it, statistics from a quiet hour make each claim scan the whole of a sudden backlog.
CREATE INDEX messages_line ON messages (guild_id, recipient_type, urgent, id) WHERE state = 'pending';

-- migrate:down
