-- Judges each check with `rule.sql`, and writes its row of the table `verdicts`.

-- Where a week mixes 10-minute and 15-minute values, a row is 5 minutes. The counts are reported
-- in the finest step at which values were recorded.
CREATE OR REPLACE TEMP MACRO in_steps(n_rows, rows_a_step) AS round(n_rows / rows_a_step)::BIGINT;
CREATE OR REPLACE TEMP MACRO in_started_steps(n_rows, rows_a_step) AS ceil(n_rows / rows_a_step)::BIGINT;

CREATE OR REPLACE TABLE check_counts AS
SELECT
    checks.*, cp95, lowest, highest, details, details_at_worst, details_with_flagged,
    coalesce(COLUMNS([
        'n_recorded', 'n_valid', 'n_exceeding', 'n_uncertain', 'n_exceeding_at_worst', 'n_unknown',
        'n_uncertain_complying', 'n_flagged', 'n_more_with_flagged',
        'n_more_exceeding_with_flagged', 'n_unusual'
    ]), 0),
    coalesce(is_below, false) AS is_below,
    CASE
        WHEN form = 'mean' THEN round(details.total / n_valid, 9)
        ELSE coalesce(tested_value, if(percentile = 100, highest, cp95))
    END AS value
FROM checks
LEFT JOIN counts USING (check_id)
LEFT JOIN left_out_counts USING (check_id)
LEFT JOIN other_counts USING (check_id)
LEFT JOIN other_values USING (check_id)
WHERE channel IS NOT NULL;

CREATE OR REPLACE TABLE verdicts AS
WITH judged AS (
    -- A clause whose window is a year gets its verdict later, from all the weeks of that year.
    SELECT * REPLACE (
        if(is_yearly, 'insufficient', verdict) AS verdict,
        doubt_decides AND NOT is_yearly AS doubt_decides
    )
    FROM judge('check_counts')
),
explained AS (
    SELECT
        *,
        greatest(step_s / row_s, 1) AS rows_a_step,
        n_recorded - n_valid - n_unknown AS n_left_out,
        if(form IN ('each side', 'low percentile'), greatest(details.n_above, details.n_below), n_exceeding)
            AS n_reported,
        if(verdict = 'fail', loosest_limit, strictest_limit) AS limit_above,
        breaks_clause(
            form, percentile, allowance_base(n_valid + n_more_with_flagged, n_recorded - n_unknown, n_expected),
            n_exceeding + n_more_exceeding_with_flagged, details_with_flagged
        ) AS fails_with_flagged,
        n_flagged > 0 AND fails_with_flagged <> must_fail
            AND NOT (doubt_decides OR is_yearly OR cannot_fail) AS flags_decide
    FROM judged
)
SELECT
    week_id, position, clause, phase, verdict, value,
    if(is_below, limit_below, limit_above) AS "limit", unit,
    if(is_band, greatest(highest, -lowest), highest) AS maximum,
    in_steps(n_expected, rows_a_step) AS n_expected,
    in_steps(n_valid, rows_a_step) AS n_valid,
    in_steps(n_left_out, rows_a_step) AS n_excluded,
    in_started_steps(n_reported, rows_a_step) AS n_exceeding,
    if(doubt_decides, doubt, NULL) AS doubt,
    if(doubt_decides, remedy, NULL) AS remedy,
    doubt_decides AND may_fail AS may_fail,
    flags_decide, covered,
    nullif(concat_ws('; ',
        if(doubt_decides, format('in doubt: {} (to settle it, {})', doubt, remedy), NULL),
        nullif(array_to_string(methods, '; '), ''),
        if(explained.n_valid = 0 AND n_left_out > 0 AND NOT doubt_decides,
            'every value is interrupted or flagged', NULL),
        if(is_band, format('from {:+.2f} to {:+.2f} %', lowest, highest), NULL),
        if(is_band AND n_reported > 0, format('{} above, {} below',
            in_started_steps(details.n_above, rows_a_step),
            in_started_steps(details.n_below, rows_a_step)), NULL),
        if(n_unusual > 0, format('{} outside ±{:g} %', in_steps(n_unusual, rows_a_step), usual), NULL),
        if(flags_decide, format('would {}fail with the flagged intervals included',
            if(fails_with_flagged, '', 'not ')), NULL),
        if(unconfirmed, 'limit unconfirmed', NULL)
    ), '') AS note,
    methods, channel, percentile, limit_above, if(is_band, limit_below, NULL) AS limit_below, nominal,
    is_of_nominal, is_rescaled, unconfirmed, is_yearly,
    lowest, cp95 AS p95, highest, is_below, step_s,
    in_started_steps(if(is_band, coalesce(details.n_above, 0), n_reported), rows_a_step) AS n_above,
    in_started_steps(coalesce(details.n_below, 0), rows_a_step) AS n_below
FROM explained
UNION ALL BY NAME
SELECT
    week_id, position, clause, phase, 'not_measured' AS verdict, strictest_limit AS "limit", unit,
    n_expected, 0 AS n_valid, 0 AS n_excluded, 0 AS n_exceeding, false AS flags_decide, percentile,
    strictest_limit AS limit_above, if(is_band, limit_below, NULL) AS limit_below, nominal,
    is_of_nominal, unconfirmed, is_yearly, methods[1] AS note
FROM checks
WHERE channel IS NULL;
