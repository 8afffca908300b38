-- Pairs each clause with its channels, and counts the values beyond the limit.

-- The other phases stand in only where a clause has nothing on the assessed ones.
CREATE OR REPLACE TABLE tests AS
SELECT
    row_number() OVER () AS test_id, week_id, start_ms, end_ms,
    candidates.*, series.* EXCLUDE (week_id, channel, phase)
FROM weeks
JOIN candidates USING (setup_id)
LEFT JOIN series USING (week_id, channel)
QUALIFY family = coalesce(min(family) FILTER (n_valid IS NOT NULL) OVER (PARTITION BY week_id, clause), 0);

-- A CP95 limit that no value reaches needs no second look at the values.
CREATE OR REPLACE TABLE open_tests AS
SELECT
    test_id, series_id, phase, measure, nominal, limit_above, limit_below, usual, percentile,
    each_side, n_allowed(n_valid, percentile) + 1 AS n_worst
FROM tests
WHERE n_valid IS NOT NULL
    AND (measure <> 'level' OR percentile <> 95 OR maximum_with_flagged > limit_above);

CREATE OR REPLACE TABLE exceedances AS
WITH fundamentals AS (
    SELECT week_id, step_s, phase_of(channel) AS phase, samples AS fundamentals_v
    FROM recorded
    WHERE starts_with(channel, 'voltage_h1_')
),
-- Rounding keeps a value that is on its limit, such as 253 V at 230 V, from passing over it.
levels AS (
    SELECT * REPLACE (CASE measure
        WHEN 'deviation' THEN [round(100 * (x - nominal) / nominal, 9) FOR x IN samples]
        WHEN 'of nominal' THEN [round(x * fundamentals_v[i] / nominal, 9) FOR x, i IN samples]
        ELSE samples
    END AS samples)
    FROM channels
    JOIN open_tests USING (series_id)
    LEFT JOIN fundamentals USING (week_id, step_s, phase)
),
sides AS (
    SELECT
        test_id, n_worst, usual, value, state = 'valid' AS is_valid,
        value > limit_above AS is_above, value < -limit_below AS is_below
    FROM readings('levels')
    WHERE state <> 'interrupted' AND value IS NOT NULL
),
counts AS (
    SELECT
        test_id,
        count_if(is_valid)::BIGINT AS n_valid,
        count_if(NOT is_valid)::BIGINT AS n_flagged,
        count_if(is_valid AND is_above)::BIGINT AS n_above,
        count_if(is_valid AND is_below)::BIGINT AS n_below,
        count_if(is_above)::BIGINT AS n_above_with_flagged,
        count_if(is_below)::BIGINT AS n_below_with_flagged,
        count_if(is_valid AND abs(value) > usual)::BIGINT AS n_unusual,
        -- The value at the clause's percentile is among these.
        max(if(is_valid, value, NULL), n_worst) AS highest_first,
        min(if(is_valid, value, NULL), n_worst) AS lowest_first
    FROM sides
    GROUP BY test_id
),
ranked AS (
    SELECT
        *, n_allowed(n_valid, percentile) + 1 AS place,
        highest_first[place] AS high, -lowest_first[place] AS low,
        -- Values outside the band rank above those inside it, whichever side is the wider.
        list_reverse_sort(
            [{is_outside: x > limit_above, size: x, is_above: true} FOR x IN highest_first IF x >= 0]
            || [{is_outside: -x > limit_below, size: -x, is_above: false} FOR x IN lowest_first IF x < 0]
        )[place] AS either
    FROM counts JOIN open_tests USING (test_id)
)
SELECT
    test_id, n_valid, n_flagged, n_above, n_below, n_unusual,
    lowest_first[1] AS lowest, highest_first[1] AS highest,
    if(each_side, greatest(n_above, n_below), n_above + n_below) AS n_exceeding,
    if(each_side, greatest(n_above_with_flagged, n_below_with_flagged),
        n_above_with_flagged + n_below_with_flagged) AS n_exceeding_with_flagged,
    if(each_side, (low > limit_below, low) > (high > limit_above, high), NOT either.is_above) AS is_below,
    if(each_side, if(is_below, low, high), either.size) AS value
FROM ranked;
