-- migrate:up

-- An image that was stored without asking for a size may be a thumbnail, so it is fetched again.
ALTER TABLE images ADD COLUMN is_full_size boolean NOT NULL DEFAULT false;
UPDATE mirrors SET lacks_images = true;

-- migrate:down
ALTER TABLE images DROP COLUMN is_full_size;
