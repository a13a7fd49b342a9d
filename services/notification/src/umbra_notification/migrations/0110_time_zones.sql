-- migrate:up
ALTER TABLE readers ADD COLUMN chosen_zone text, ADD COLUMN browser_zone text;

-- migrate:down
