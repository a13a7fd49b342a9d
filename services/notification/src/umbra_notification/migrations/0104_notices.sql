-- migrate:up
-- A notice that becomes urgent, or grows into an attack, is told again in a message of its own.
DROP INDEX messages_one_alert;
CREATE UNIQUE INDEX messages_one_alert
ON messages (incident_id, recipient_type, coalesce(user_id, ''), kind, urgent)
WHERE incident_id IS NOT NULL;

-- migrate:down
