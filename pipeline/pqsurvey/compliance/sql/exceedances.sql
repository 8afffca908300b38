-- Pairs each clause with its channels, and counts the values beyond the limit.

-- The other phases stand in only where a clause has nothing on the assessed ones.
CREATE OR REPLACE TABLE tests AS
SELECT
    row_number() OVER () AS test_id, week_id, site_id, start_ms, end_ms,
    candidates.*, series.* EXCLUDE (week_id, channel, phase)
FROM weeks
JOIN sites USING (site_id)
JOIN candidates USING (setup_id)
LEFT JOIN series USING (week_id, channel)
QUALIFY family = coalesce(min(family) FILTER (n_valid IS NOT NULL) OVER (PARTITION BY week_id, clause), 0);

CREATE OR REPLACE TABLE exceedances AS
-- A CP95 limit that no value reaches needs no second look at the values.
WITH open_tests AS (
    SELECT *, channel IN (SELECT channel FROM key_readings) AS is_key
    FROM tests
    WHERE n_valid IS NOT NULL
        AND (measure <> 'level' OR percentile <> 95 OR maximum_with_flagged > limit_above)
),
readings AS (
    SELECT test_id, time_ms, state, value
    FROM key_readings JOIN (FROM open_tests WHERE is_key) USING (week_id, channel)
    UNION ALL
    SELECT test_id, time_ms, state, value
    FROM in_weeks('measurements') JOIN (FROM open_tests WHERE NOT is_key) USING (week_id, channel)
),
fundamentals AS (
    SELECT week_id, time_ms, phase_of(channel) AS phase, value AS fundamental_v
    FROM key_readings
    WHERE starts_with(channel, 'voltage_h1_')
        AND EXISTS (FROM open_tests WHERE measure = 'of nominal')
),
-- Rounding keeps a value that is on its limit, such as 253 V at 230 V, from passing over it.
levels AS (
    SELECT test_id, state, CASE measure
        WHEN 'deviation' THEN round(100 * (value - nominal) / nominal, 9)
        WHEN 'of nominal' THEN round(value * fundamental_v / nominal, 9)
        ELSE value
    END AS level
    FROM readings
    JOIN open_tests USING (test_id)
    LEFT JOIN fundamentals USING (week_id, time_ms, phase)
    WHERE state <> 'interrupted' AND level IS NOT NULL
),
lists AS (
    SELECT
        test_id,
        coalesce(list(level) FILTER (state = 'valid'), []) AS valid,
        list(level) AS with_flagged
    FROM levels
    GROUP BY test_id
),
sorted AS (
    SELECT
        *, len(valid) AS n, nearest_rank(n, percentile) AS rank,
        list_sort([abs(x) FOR x IN valid IF x BETWEEN -limit_below AND limit_above]) AS inside,
        list_sort([x FOR x IN valid IF x > limit_above]) AS above,
        list_sort([-x FOR x IN valid IF x < -limit_below]) AS below,
        len([x FOR x IN with_flagged IF x > limit_above]) AS n_above_with_flagged,
        len([x FOR x IN with_flagged IF x < -limit_below]) AS n_below_with_flagged
    FROM lists JOIN open_tests USING (test_id)
),
ranked AS (
    SELECT *, CASE
        WHEN each_side THEN [list_sort(valid)[rank], list_reverse_sort(valid)[rank]]
        -- Values inside the band rank below those outside it, whichever side is the wider.
        ELSE [list_concat(inside, list_sort(above || below))[rank]]
    END AS at_rank
    FROM sorted
)
SELECT
    test_id, n AS n_valid, len(with_flagged) - n AS n_flagged,
    list_min(valid) AS lowest, list_max(valid) AS highest,
    len(above) AS n_above, len(below) AS n_below,
    if(each_side, greatest(n_above, n_below), n_above + n_below) AS n_exceeding,
    if(each_side, greatest(n_above_with_flagged, n_below_with_flagged),
        n_above_with_flagged + n_below_with_flagged) AS n_exceeding_with_flagged,
    len([x FOR x IN valid IF abs(x) > usual]) AS n_unusual,
    CASE
        WHEN NOT each_side THEN NOT list_contains(valid, at_rank[1])
        ELSE (-at_rank[2] > limit_below, -at_rank[2]) > (at_rank[1] > limit_above, at_rank[1])
    END AS is_below,
    if(each_side AND is_below, -at_rank[2], at_rank[1]) AS value
FROM ranked;
