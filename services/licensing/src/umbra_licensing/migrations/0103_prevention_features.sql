-- migrate:up

-- Pro and Enterprise gain what a new installation gives them. Any plan also gains a feature if it
-- has the nearest older one. Nothing else changes. The plans' digest does, so each licence is worked
-- out and published again.
WITH gains (feature, older_feature, codes) AS (
    VALUES
        ('lockdown', 'antinuke_detect', ARRAY['PRO', 'ENTERPRISE']),
        ('rescue_key', 'restore', ARRAY['PRO', 'ENTERPRISE']),
        ('shield', 'antinuke_auto_action', ARRAY['ENTERPRISE']),
        ('hold_bots', 'antinuke_auto_action', ARRAY['ENTERPRISE'])
)
UPDATE plans SET terms = jsonb_set(terms, '{features}', (
    SELECT coalesce(jsonb_agg(merged.feature ORDER BY merged.feature COLLATE "C"), '[]')
    FROM (
        SELECT jsonb_array_elements_text(plans.terms -> 'features') AS feature
        UNION
        SELECT gains.feature FROM gains
        WHERE plans.code = ANY(gains.codes) OR plans.terms -> 'features' ? gains.older_feature
    ) AS merged
));

-- migrate:down
