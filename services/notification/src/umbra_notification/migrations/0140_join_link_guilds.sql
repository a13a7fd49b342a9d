-- migrate:up
-- Guilds in which someone may be remembered, so that an alert can offer to bring members back.
CREATE TABLE join_link_guilds (guild_id text PRIMARY KEY);
-- Earlier joins were not noted here.
INSERT INTO join_link_guilds SELECT guild_id FROM known_guilds;

-- migrate:down
DROP TABLE join_link_guilds;
