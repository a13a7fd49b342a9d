-- name: Get :one
SELECT * FROM readers WHERE user_id = $1;

-- name: SavePreferences :exec
INSERT INTO readers (user_id, chosen_locale, muted) VALUES ($1, $2, $3)
ON CONFLICT (user_id) DO UPDATE SET chosen_locale = excluded.chosen_locale, muted = excluded.muted;

-- name: SaveDiscordLocale :exec
INSERT INTO readers (user_id, discord_locale) VALUES ($1, $2)
ON CONFLICT (user_id) DO UPDATE SET discord_locale = excluded.discord_locale;

-- name: SaveChosenZone :exec
INSERT INTO readers (user_id, chosen_zone) VALUES ($1, $2)
ON CONFLICT (user_id) DO UPDATE SET chosen_zone = excluded.chosen_zone;

-- name: SaveBrowserZone :exec
INSERT INTO readers (user_id, browser_zone) VALUES ($1, $2)
ON CONFLICT (user_id) DO UPDATE SET browser_zone = excluded.browser_zone;

-- name: Erase :exec
DELETE FROM readers WHERE user_id = $1;
