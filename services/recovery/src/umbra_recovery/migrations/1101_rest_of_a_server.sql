-- migrate:up
-- What the plan found that no restore can bring back.
ALTER TABLE restore_jobs ADD COLUMN losses jsonb NOT NULL DEFAULT '[]';
-- Of an invite that the step has made.
ALTER TABLE restore_steps ADD COLUMN new_code text;
CREATE INDEX restore_steps_of_replacements ON restore_steps (job_id) WHERE step ? 'original';

-- No routine fetch takes these, so each mirror lists them once.
INSERT INTO mirror_doubts (guild_id, subject, since, until, priority, due_at)
SELECT guild_id, subject, now(), now(), 0, now()
FROM mirrors, unnest(ARRAY[
    'sound', 'webhook', 'invite', 'scheduled_event', 'onboarding', 'welcome_screen', 'widget'
]) AS subject;

-- migrate:down
DELETE FROM mirror_doubts WHERE subject IN (
    'sound', 'webhook', 'invite', 'scheduled_event', 'onboarding', 'welcome_screen', 'widget'
);
DROP INDEX restore_steps_of_replacements;
ALTER TABLE restore_steps DROP COLUMN new_code;
ALTER TABLE restore_jobs DROP COLUMN losses;
