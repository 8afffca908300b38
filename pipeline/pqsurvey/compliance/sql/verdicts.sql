-- One verdict for each week, clause and phase.

-- A meter's THD should equal the root sum of squares of its orders. If it does not, the lower of
-- the two may hide a breach. If it mostly does not, a unit is wrong and neither can be trusted.
CREATE OR REPLACE TABLE thd_checks AS
WITH pairs AS (
    SELECT
        orders.series_id, orders.is_approximate, unnest(states) AS state,
        unnest(own.samples) AS own_pct, unnest(orders.samples) AS orders_pct
    FROM (FROM channels WHERE starts_with(channel, 'thd')) AS own
    JOIN states USING (week_id, step_s, kind)
    JOIN (FROM channels WHERE starts_with(channel, 'derived_thd')) AS orders
        ON own.week_id = orders.week_id AND own.step_s = orders.step_s
        AND 'derived_' || own.channel = orders.channel
),
shares AS (
    SELECT
        series_id,
        avg((orders_pct > 1.25 * own_pct + 0.3)::INTEGER) AS thd_low_share,
        -- A sum that lacks some orders is rightly lower.
        avg((own_pct > if(is_approximate, 3, 1.25) * orders_pct + 0.3)::INTEGER) AS orders_low_share
    FROM pairs
    WHERE state = 'valid'
    GROUP BY series_id
)
SELECT week_id, phase, thd_low_share, orders_low_share FROM series JOIN shares USING (series_id);

CREATE OR REPLACE TABLE verdicts AS
WITH counted AS (
    SELECT
        tests.* EXCLUDE (n_valid, maximum),
        coalesce(counts.n_valid, if(measure = 'of nominal' AND tests.n_valid > 0, 0, tests.n_valid)) AS n_valid,
        coalesce(value, if(measure = 'level', cp95, NULL)) AS value,
        coalesce(greatest(highest, -lowest), if(measure = 'level', tests.maximum, NULL)) AS maximum,
        tests.minimum = tests.maximum AND tests.n_valid >= 36 AS is_constant,
        coalesce(n_exceeding, 0) AS n_exceeding,
        coalesce(n_exceeding_with_flagged, 0) AS n_exceeding_with_flagged,
        coalesce(n_flagged, 0) AS n_flagged,
        if(is_below, limit_below, limit_above) AS "limit",
        max(cp95) FILTER (is_harmonic) OVER (PARTITION BY week_id, phase) AS highest_order_pct,
        max(cp95) FILTER (is_harmonic OR clause = 'thd') OVER (PARTITION BY week_id, phase) AS distortion_pct,
        bool_or(clause IN ('thd', 'h5') AND cp95 IS NOT NULL) OVER (PARTITION BY week_id, phase) AS has_main_order,
        lowest, highest, n_above, n_below, n_unusual, thd_low_share, orders_low_share
    FROM tests
    LEFT JOIN exceedances AS counts USING (test_id)
    LEFT JOIN thd_checks USING (week_id, phase)
),
screened AS (
    SELECT
        * EXCLUDE (doubt),
        coalesce(doubt, CASE
            WHEN measure = 'deviation' AND highest > 100 THEN 'a value is over twice the nominal'
            -- A small harmonic, or the frequency, can be constant within a meter's resolution.
            WHEN is_constant AND CASE
                WHEN is_harmonic OR clause = 'dc' THEN cp95 >= 0.5
                WHEN clause = 'frequency' THEN n_exceeding > 0
                ELSE true
            END THEN format('{} is stuck at {:g}', channel, cp95)
            WHEN (is_harmonic OR clause = 'thd') AND thd_low_share + orders_low_share > 0.5
                THEN 'THD disagrees with its harmonics'
            WHEN is_harmonic AND bool_and(cp95 = 0 AND is_constant) FILTER (is_harmonic)
                OVER (PARTITION BY week_id, phase) THEN 'all harmonics are stuck at 0'
        END) AS doubt,
        CASE
            WHEN starts_with(channel, 'thd') AND thd_low_share > 0.05
                THEN 'the meter''s THD is at times below its harmonics'
            WHEN (is_harmonic OR clause = 'thd') AND has_main_order AND distortion_pct < 0.2
                THEN 'all distortion is under 0.2 %, as if written in fractions'
            -- This needs no sum of the orders, which a meter with few of them does not give.
            WHEN starts_with(channel, 'thd') AND highest_order_pct > 1.25 * cp95 + 0.3
                THEN 'the meter''s THD is below one of its harmonics'
            WHEN (is_harmonic OR starts_with(channel, 'derived_thd')) AND orders_low_share > 0.05
                THEN 'the harmonics at times fall short of the THD'
        END AS doubt_of_pass
    FROM counted
),
judged AS (
    SELECT
        *, coalesce(doubt, doubt_of_pass) AS any_doubt,
        CASE
            WHEN n_valid IS NULL THEN 'not_measured'
            WHEN doubt IS NOT NULL THEN 'insufficient'
            WHEN fails(n_exceeding, n_valid, n_excluded, n_expected, percentile) THEN 'fail'
            WHEN doubt_of_pass IS NOT NULL OR NOT is_covered(n_valid, n_excluded, n_expected)
                THEN 'insufficient'
            WHEN clause = 'frequency' OR coarsest_s > 600 OR is_approximate THEN 'indicative'
            ELSE 'pass'
        END AS verdict,
        fails(n_exceeding_with_flagged, n_valid + n_flagged, n_excluded - n_flagged, n_expected, percentile)
            AS fails_with_flagged
    FROM screened
)
SELECT
    week_id, position, clause, phase, verdict, value, "limit", unit, maximum,
    coalesce(n_expected, (end_ms - start_ms) // if(clause = 'flicker', two_hours_ms(), 600000)) AS n_expected,
    coalesce(n_valid, 0) AS n_valid, coalesce(n_excluded, 0) AS n_excluded, n_exceeding,
    min(any_doubt) OVER alternatives AS doubt,
    n_flagged > 0 AND judged.doubt IS NULL AND fails_with_flagged <> (verdict = 'fail') AS flags_decide,
    if(verdict = 'not_measured', NULL, nullif(concat_ws('; ',
        'implausible: ' || min(any_doubt) OVER alternatives,
        note,
        if(judged.n_valid = 0 AND n_excluded > 0, 'every value is interrupted or flagged', NULL),
        if(measure = 'of nominal', if(judged.n_valid = 0, 'needs the voltage too', 'in % of nominal'), NULL),
        if(coarsest_s > 600, format('{}-minute values', coarsest_s // 60), NULL),
        if(is_approximate, if(starts_with(channel, 'derived_thd'),
            'a lower bound, as some orders are missing', 'converted at the nominal voltage'), NULL),
        if(is_assumed, 'unit or scale assumed', NULL),
        if(measure = 'deviation', format('from {:+.2f} to {:+.2f} %', lowest, highest), NULL),
        if(measure = 'deviation' AND n_exceeding > 0, format('{} above, {} below', n_above, n_below), NULL),
        if(clause = 'frequency', 'the rule is for 10-second values', NULL),
        if(n_unusual > 0, format('{} outside ±{:g} %', n_unusual, usual), NULL),
        if(flags_decide, format('would {}fail with the flagged intervals included',
            if(fails_with_flagged, '', 'not ')), NULL),
        if(unconfirmed, 'limit unconfirmed', NULL)
    ), '')) AS note,
    channel, percentile, limit_above, if(measure = 'deviation', limit_below, NULL) AS limit_below,
    nominal, unconfirmed
FROM judged
WINDOW alternatives AS (PARTITION BY week_id, clause, phase)
-- The meter's own value comes first, unless only a derived one can give a verdict.
QUALIFY row_number() OVER (
    alternatives ORDER BY verdict = 'not_measured', verdict = 'insufficient', preference
) = 1;
