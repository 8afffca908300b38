-- How counts become a verdict. The same macros judge a week and a year.
--
--   fail          Too many values exceed the limit, however the doubts end.
--   insufficient  There are too few values, or a doubt decides between pass and fail.
--   indicative    It would pass, but the values cannot prove it, for example as they are too coarse.
--   pass          The week is covered and complies, however the doubts end.

-- "95 % of the values shall be within the limit" (EN 50160). Of 1,008 values, at least
-- ceil(0.95 × 1,008) = 958 must comply, so 50 may exceed the limit and 51 may not.
-- `percentile` is in %. The ceiling is taken in whole millionths, as (x + 999,999) // 1,000,000,
-- so that no rounding error can decide a verdict.
CREATE OR REPLACE TEMP MACRO nearest_rank(n, percentile) AS
    (n * round(percentile * 10000)::BIGINT + 999999) // 1000000;
CREATE OR REPLACE TEMP MACRO n_allowed(n, percentile) AS n - nearest_rank(n, percentile);

-- AS 61000.3.100 limits the 1st percentile from below, which can allow one value fewer.
CREATE OR REPLACE TEMP MACRO n_allowed_below(n, percentile, form) AS
    if(form = 'low percentile', greatest(nearest_rank(n, 100 - percentile) - 1, 0), n_allowed(n, percentile));

-- Whether `n_exceeding` of `n` values break a clause. Nearly all clauses have the form
-- 'percentile'. The other forms use `details`, which `other_forms.sql` counts.
CREATE OR REPLACE TEMP MACRO breaks_clause(form, percentile, n, n_exceeding, details) AS coalesce(
    CASE form
        WHEN 'percentile' THEN n_exceeding > n_allowed(n, percentile)
        WHEN 'mean' THEN round(details.total / n, 9) > details.upper
        -- 'each side' and 'low percentile' give each side of a band its own allowance.
        ELSE details.n_above > n_allowed(n, percentile)
            OR details.n_below > n_allowed_below(n, percentile, form)
    END,
    false
);

-- This project's choice: a week is covered if 95 % of its values were recorded and 50 % are
-- valid. Both shares are settings.
CREATE OR REPLACE TEMP MACRO is_covered(n_valid, n_recorded, n_expected) AS
    100 * n_recorded >= getvariable('min_recorded_pct') * n_expected
    AND 100 * n_valid >= getvariable('min_valid_pct') * n_expected;

-- The number of values that the allowance is 5 % of. In a covered week, these are the valid
-- values. A week that is not covered fails only if it exceeds the allowance of a whole week.
CREATE OR REPLACE TEMP MACRO allowance_base(n_valid, n_recorded, n_expected) AS
    if(is_covered(n_valid, n_recorded, n_expected), n_valid, greatest(n_valid, n_expected));

-- Adds the verdict to each row of a table that has the columns of `checks` and
-- their counts. This project's choice: a clause fails only if it fails in the best case, and
-- passes only if it passes in the worst case. Without doubts, the two cases are the same.
-- For example, 30 of 1,008 values exceed and 30 others are unreadable. Then 30 exceed in the best
-- case and 60 in the worst case. As 50 are allowed, the verdict is 'insufficient'.
CREATE OR REPLACE TEMP MACRO judge(table_name) AS TABLE
WITH sizes AS (
    SELECT
        *,
        allowance_base(n_valid, n_recorded - n_unknown, n_expected) AS n_without_uncertain,
        -- Uncertain values that comply may count, and would raise the allowance.
        greatest(n_without_uncertain, n_valid + n_uncertain_complying) AS n_at_best,
        allowance_base(n_valid + n_uncertain, n_recorded, n_expected) AS n_at_worst,
        is_covered(n_valid + n_uncertain, n_recorded, n_expected) AS covered
    FROM query_table(table_name)
),
cases AS (
    SELECT
        *,
        breaks_clause(form, percentile, n_at_best, n_exceeding, details) AND NOT cannot_fail
            AS must_fail,
        -- It may also fail if the uncertain values do not count, because the allowance then shrinks.
        breaks_clause(form, percentile, n_at_worst, n_exceeding_at_worst, details_at_worst)
            OR breaks_clause(form, percentile, n_without_uncertain, n_exceeding, details)
            AS may_fail,
        -- A value that may understate the truth proves nothing, so it must fit into the allowance.
        n_unproven > 0 AND n_unproven + n_exceeding_at_worst > n_allowed(n_at_worst, percentile)
            AS is_unproven
    FROM sizes
)
SELECT
    *,
    CASE
        WHEN must_fail THEN 'fail'
        WHEN may_fail OR NOT covered OR n_valid = 0 THEN 'insufficient'
        WHEN cannot_pass OR is_unproven THEN 'indicative'
        ELSE 'pass'
    END AS verdict,
    -- A doubt is named as the reason, unless the week merely has too few values.
    verdict = 'insufficient' AND doubt IS NOT NULL AND (may_fail OR covered OR lacks_values)
        AS doubt_decides
FROM cases;
